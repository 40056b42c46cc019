import { registerAc3Decoder } from "@mediabunny/ac3";
import { AudioSampleSink, Input, MP4, ReadableStreamSource } from "mediabunny";
import { fmp4Mux } from "mpegts-streams";
import { pcm } from "mpegts-streams/codecs";

registerAc3Decoder();

const isAc3 = ({ codec }) => codec === "ac3" || codec === "eac3";
/** The most frames that are on their way through a decoder before the input waits. */
const MAX_PENDING = 64;

/** Decodes one configuration of one track. Mediabunny decodes only what it reads, so it gets the frames as MP4. */
function openDecoder(track, emit) {
  const { writable, readable } = fmp4Mux({ fragmentDuration: 0 });
  const writer = writable.getWriter();
  const pending = [];
  let time = 0;
  let wake;

  async function decode() {
    const input = new Input({ formats: [MP4], source: new ReadableStreamSource(readable) });
    let decoded;
    for await (const sample of new AudioSampleSink(await input.getPrimaryAudioTrack()).samples()) {
      const { sampleRate, numberOfChannels: channels, duration } = sample;
      const data = new Uint8Array(sample.allocationSize({ planeIndex: 0, format: "s16" }));
      sample.copyTo(data, { planeIndex: 0, format: "s16" });
      sample.close();
      decoded ??= { ...track, codec: pcm.codec, codecString: "pcm-s16", sampleRate, channels };
      // The MP4's times have no jumps, so the samples get back those of their frames. Short frames were joined.
      const frames = pending.splice(0, Math.max(1, Math.round((duration * 90_000) / pending[0].duration)));
      emit({ ...frames[0], track: decoded, duration: duration * 90_000, data });
      wake?.();
    }
  }
  const done = decode();

  return {
    track,
    async push(frame) {
      pending.push(frame);
      const written = writer.write({ ...frame, pts: time, dts: time, discontinuity: false });
      time += frame.duration;
      await Promise.race([written, done]);
      if (pending.length > MAX_PENDING) await Promise.race([new Promise((resolve) => (wake = resolve)), done]);
    },
    close: () => Promise.all([writer.close(), done]),
    // Nobody waits for a decoder whose stream was cancelled.
    cancel: () => Promise.allSettled([writer.abort(), done]),
  };
}

/** A stage that replaces AC-3 and E-AC-3 frames by `pcm` frames, and passes the rest on. */
export function decodeAc3() {
  const decoders = new Map();
  const asPcm = (stream) => (isAc3(stream) ? { ...stream, codec: pcm.codec } : stream);
  return new TransformStream({
    async transform(event, controller) {
      const { type, track, program } = event;
      if (type === "program")
        controller.enqueue({ type, program: { ...program, streams: program.streams.map(asPcm) } });
      else if (!track || !isAc3(track)) controller.enqueue(event);
      else if (type === "frame") {
        if (decoders.get(track.id)?.track !== track) {
          await decoders.get(track.id)?.close();
          decoders.set(
            track.id,
            openDecoder(track, (frame) => controller.enqueue(frame)),
          );
        }
        await decoders.get(track.id).push(event);
      }
    },
    flush: () => Promise.all(Array.from(decoders.values(), (decoder) => decoder.close())),
    cancel: () => Promise.all(Array.from(decoders.values(), (decoder) => decoder.cancel())),
  });
}
