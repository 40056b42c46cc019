export { tsDemux, tsMux } from "mpegts-streams";
