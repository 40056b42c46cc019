export { avcLevel, avcLevelIdc } from "../codecs/avc/buffers.ts";
export { hevcLevel } from "../codecs/hevc/buffers.ts";
