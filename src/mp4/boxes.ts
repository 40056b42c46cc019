export * from "../codecs/boxes.ts";
