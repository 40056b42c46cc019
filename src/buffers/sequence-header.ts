export { findMpegVideoSequence } from "../codecs/mpeg-video/sequence.ts";
