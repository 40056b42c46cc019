// What a bundler makes of a program that only transmuxes.
export { transmux } from "./ours.js";
