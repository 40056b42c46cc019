import { captionData, id3Tags, klvPackets, scte35Cues, temiClock } from "mpegts-streams";
import { subtitleCues } from "mpegts-streams/subtitles";
import { captionDecoder, id3Text } from "../metadata/decode.js";
import { hex, joined } from "./format.js";

/** Enough for all that the player buffers, at a cue or two per frame. */
const MAX_CUES = 8192;
const MAX_TEXT = 300;

function spliceText({ command, segmentations }) {
  const length = (ticks) => ticks && `${(ticks / 90_000).toFixed(1)} s`;
  if (command.type === "splice-null") return;
  if (command.type === "splice-insert") {
    const action = command.cancel ? "Splice cancelled" : command.outOfNetwork ? "Break starts" : "Break ends";
    return joined(action, length(command.duration), `event ${command.eventId}`);
  }
  const segments = segmentations.map(({ typeId, duration }) =>
    typeId === undefined ? "segment cancelled" : joined(`segmentation ${hex(typeId, 2)}`, length(duration)),
  );
  return joined(command.type, ...segments);
}

/** The timed metadata of one program, read ahead of playback and kept until it is due. */
export class Cues {
  #video;
  #program;
  #cues = [];
  #clock;

  constructor(video, program) {
    this.#video = video;
    this.#program = program;
  }

  /** Goes between the demuxer and the player. A seek that reads anew calls it again. */
  through = (events) => {
    const program = this.#program;
    const cues = [];
    const clock = temiClock({ program });
    const describe = {
      id3: id3Text,
      klv: ({ key, value }) => `${value.length} bytes under ${[...key].map((byte) => hex(byte, 2).slice(2)).join("")}`,
      scte35: spliceText,
      caption: captionDecoder(),
    };
    const transform = (event, controller) => {
      controller.enqueue(event);
      clock.push(event);
      const { type, pts, programNumber = program } = event;
      if (!describe[type] || programNumber !== program) return;
      let text;
      try {
        text = describe[type](event)?.slice(0, MAX_TEXT);
      } catch {
        // The decoders throw on some damaged input, which must not end playback.
        if (type !== "caption") text = "Cannot be decoded";
      }
      if (text === undefined) return;
      const { buffered, currentTime } = this.#video;
      const near = buffered.length ? buffered.end(buffered.length - 1) : currentTime;
      if (cues.push({ type, pts, text, near }) > MAX_CUES) cues.shift();
    };
    this.#cues = cues;
    this.#clock = clock;
    const stages = [
      subtitleCues(),
      id3Tags(),
      klvPackets(),
      scte35Cues(),
      captionData(),
      new TransformStream({ transform }),
    ];
    return stages.reduce((stream, stage) => stream.pipeThrough(stage), events);
  };

  /** The cues up to the playhead, oldest first, and where the TEMI timeline stands. `player` converts times. */
  due(player) {
    const now = this.#video.currentTime;
    for (const cue of this.#cues) {
      if (cue.played) continue;
      // A PTS converts rightly only while its media is buffered. `near` tells repeats of it apart.
      cue.time = player.ptsToTime(cue.pts, cue.near);
      cue.played = cue.time <= now && cue.near <= now;
    }
    const pts = player.timeToPts(now);
    return {
      cues: this.#cues.filter(({ time }) => time <= now).sort((a, b) => a.time - b.time),
      timeline: pts === undefined ? undefined : this.#clock?.timeAt(pts),
    };
  }
}
