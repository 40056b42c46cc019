import { expect, test } from "vitest";
import { LiveEdge } from "../../../src/web/live-edge.ts";

/** Plays for so many seconds, a quarter at a time, while media comes in bursts. Gives the least that was in hand. */
function play(video, seconds, { ahead, burst = 0.25 }) {
  const live = new LiveEdge(video, 0.2);
  const inHand = [];
  for (let now = 0.25; now <= seconds; now += 0.25) {
    video.currentTime += video.paused ? 0 : 0.25 * video.playbackRate;
    const edge = ahead + Math.floor(now / burst) * burst;
    inHand.push(edge - video.currentTime);
    live.tick(edge, true);
  }
  return Math.min(...inHand.slice(-8));
}

const playing = (more) => ({ currentTime: 0, playbackRate: 1, paused: false, seeking: false, ...more });

test.each([0.9, 20])("comes from %s s behind to the target, and then plays at normal speed", (ahead) => {
  const video = playing();
  expect(play(video, 15, { ahead })).toBeCloseTo(0.2, 1);
  expect(video.playbackRate).toBe(1);
});

test("keeps enough in hand for the wait between bursts", () => {
  expect(play(playing(), 30, { ahead: 2, burst: 1 })).toBeGreaterThan(0.1);
});

test("leaves a paused element, and a rate that the user set, alone", () => {
  const paused = playing({ paused: true });
  play(paused, 10, { ahead: 5 });
  expect(paused).toMatchObject({ currentTime: 0, playbackRate: 1 });
  const slow = playing({ playbackRate: 0.99 });
  play(slow, 10, { ahead: 0.6 });
  expect(slow.playbackRate).toBe(0.99);
});
