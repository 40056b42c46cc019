import { MpegError } from "../core/errors.ts";
import type { FrameEvent, MpegEvent, PesEvent } from "../core/events.ts";
import { checkOption, checkOptions } from "../core/options.ts";
import type { AccessUnitSplitterOptions } from "../demux/frames/access-unit-splitter.ts";
import { framesCore } from "../demux/ts/ts-demux.ts";
import { BLOCK, type Cipher, importKey } from "./aes.ts";
import { SampleDecrypter } from "./sample-aes.ts";

/** The options of `sampleAesDecrypt`. Those of `accessUnitSplitter` apply where it follows `tsDemux`. */
export interface SampleAesDecryptOptions extends AccessUnitSplitterOptions {
  /** The 16 bytes of the key file. */
  key: Uint8Array | ArrayBuffer;
  /** 16 bytes: the `IV` attribute, or else the segment's media sequence number, big-endian. */
  iv: Uint8Array | ArrayBuffer;
}

function blockOption(name: string, value: Uint8Array | ArrayBuffer): Uint8Array {
  // The message must not show a key.
  checkOption(value?.byteLength === BLOCK, name, "16 bytes", value?.byteLength ?? typeof value);
  return new Uint8Array(value as ArrayBuffer);
}

/** `tsDemux` gives each PES packet of an encrypted stream as one frame of data. */
function toPes({ track, streamId = 0, pts, dts, untimed, discontinuity, data }: FrameEvent): PesEvent {
  return { type: "pes", pid: track.pid, streamId, discontinuity, data, ...(untimed ? {} : { pts, dts }) };
}

/**
 * Decrypts AVC, AAC, AC-3 and E-AC-3 in SAMPLE-AES segments. Between `pesAssembler` and `accessUnitSplitter` it gives
 * clear PES packets, and after `tsDemux` clear frames. `openHls` needs no such stage.
 *
 * @example
 * bytes.pipeThrough(tsDemux()).pipeThrough(sampleAesDecrypt({ key, iv }));
 */
export function sampleAesDecrypt<Own = never>(
  options: SampleAesDecryptOptions,
): TransformStream<MpegEvent | Own, MpegEvent | Own> {
  checkOptions(options);
  const key = blockOption("key", options.key);
  const iv = blockOption("iv", options.iv);
  const decrypter = new SampleDecrypter();
  let cipher: Cipher;
  let output: TransformStreamDefaultController<MpegEvent | Own>;
  const framer = framesCore(options)((event) => event.type !== "program" && output.enqueue(event), { private: false });
  let makesFrames = false;

  async function pass(events: MpegEvent[], final: boolean): Promise<void> {
    for (const event of await decrypter.decrypt(events, cipher, final)) {
      const type = event?.type;
      if (type === "program" || (type === "pes" && makesFrames)) framer.push(event);
      if (type !== "pes" || !makesFrames) output.enqueue(event);
    }
  }
  return new TransformStream({
    async start(controller) {
      output = controller;
      cipher = { key: await importKey(key), iv };
    },
    async transform(given) {
      const event = given as MpegEvent;
      if (ArrayBuffer.isView(event))
        throw new MpegError("invalid-event", "expected events, but got bytes: demux them first");
      const framed = (event?.type === "frame" || event?.type === "track") && decrypter.streams.has(event.track.pid);
      makesFrames ||= framed;
      if (!framed) await pass([event], false);
      else if (event.type === "frame") await pass([toPes(event)], false);
    },
    async flush() {
      await pass([], true);
      framer.flush();
    },
  });
}
