export { type MediabunnyEventsOptions, mediabunnyEvents } from "./events.ts";
