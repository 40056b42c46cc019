// Reads an MP4 with mp4box, a parser that we did not write.
import { createFile, MP4BoxBuffer } from "mp4box";

/** The parsed file, and each track's summary with its `trak` box and its samples. */
export function parseMp4(bytes) {
  const file = createFile();
  file.onError = (...reasons) => {
    throw new Error(reasons.join(": "));
  };
  file.appendBuffer(MP4BoxBuffer.fromArrayBuffer(bytes.slice().buffer, 0));
  file.flush();
  const tracks = file.getInfo().tracks.map((track) => {
    const trak = file.getTrackById(track.id);
    return { ...track, trak, samples: trak.samples };
  });
  return { file, tracks };
}
