export { selectTracks } from "./select-tracks.ts";
