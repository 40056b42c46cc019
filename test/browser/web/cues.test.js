import { describe, expect, test } from "vitest";
import { corpus } from "../../support/media.js";
import { BROWSERS, openBrowser } from "./harness.js";
import { joined, numbered } from "./streams.js";

describe.each(BROWSERS)("cues in %s", async (_, launch) => {
  const { inPage, serve } = await openBrowser({ launch });

  test.concurrent("are timed by their pictures across a jump and a seek, and their text stays text", async () => {
    const result = await inPage(
      async (url) => {
        // Each picture that starts a second gets a subtitle and a tag; every fourth a splice too.
        function annotate(event, controller) {
          controller.enqueue(event);
          if (event.type !== "frame" || event.track.kind !== "video" || !event.key) return;
          const { pts } = event;
          const second = Math.round((pts - 133_200) / 90_000);
          const source = { pid: 9, programNumber: 1, pts };
          const text = `<b>${second}</b>&amp;`;
          const cue = { ...source, id: pts, kind: "text", format: "teletext", page: 888, language: "ger", text };
          controller.enqueue({ ...cue, type: "cue-start", text: "…", line: 80, position: 50 });
          controller.enqueue({ ...cue, type: "cue", duration: 45_000, line: 80, position: 50 });
          controller.enqueue({ ...source, type: "id3", data: Uint8Array.of(second) });
          const command = { type: "splice-insert", duration: 180_000 };
          if (!(second % 4)) controller.enqueue({ ...source, type: "scte35", command, segmentations: [] });
        }
        const through = (events) => events.pipeThrough(new TransformStream({ transform: annotate }));
        const { video, player } = await startPlayer(url, { through, bufferAhead: 16, bufferBehind: 2 });
        const tracks = video.textTracks;
        const times = (label) =>
          Array.from([...tracks].find((track) => track.label === label).cues, ({ startTime, endTime }) => [
            Math.round(startTime * 4) / 4,
            Math.round((endTime - startTime) * 4) / 4,
          ]);
        await until(video, () => rangesOf(video)[0]?.[1] > 15);
        const first = { subtitles: times("de 888").slice(0, 14), splices: times("scte35").slice(0, 4) };
        const shown = [];
        for (const time of [11.2, 36.2, 3.2]) {
          video.currentTime = time;
          await until(video, () => !video.seeking && video.readyState >= 2 && tracks[0].activeCues.length);
          await sleep(300);
          const texts = Array.from(tracks[0].activeCues, (cue) => cue.getCueAsHTML().textContent);
          shown.push([texts, Array.from(tracks[1].activeCues, ({ value }) => value.data[0])]);
        }
        const kinds = Array.from(tracks, ({ kind, label, language }) => [kind, label, language]);
        player.close();
        return { ...first, shown, kinds, left: Array.from(tracks, ({ cues }) => cues.length) };
      },
      serve(joined(numbered(8), numbered(32))),
    );
    expect(result.kinds).toEqual([
      ["subtitles", "de 888", "de"],
      ["metadata", "id3", ""],
      ["metadata", "scte35", ""],
    ]);
    expect(result.subtitles).toEqual(Array.from({ length: 14 }, (_, second) => [second, 0.5]));
    expect(result.splices).toEqual([0, 4, 8, 12].map((second) => [second, 2]));
    expect(result.shown).toEqual([3, 28, 3].map((second) => [[`<b>${second}</b>&amp;`], [second]]));
    expect(result.left).toEqual([0, 0, 0]);
  });

  test.concurrent("come from a stream's captions, with one stage before the sink", async () => {
    const result = await inPage(
      async (url) => {
        const video = createVideo();
        await (await fetch(url)).body.pipeThrough(tsDemux()).pipeThrough(subtitleCues()).pipeTo(mseSink(video));
        const [{ kind, label, cues }] = video.textTracks;
        return { kind, label, texts: Array.from(cues, ({ text }) => text), end: cues[cues.length - 1].endTime };
      },
      serve(corpus("videojs-sintel-captions.ts")),
    );
    expect(result).toMatchObject({ kind: "captions", label: "CC1" });
    expect(result.texts[0]).toContain("ASUKA");
    expect(result.end).toBeLessThan(11);
  });
});
