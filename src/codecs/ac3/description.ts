import type { Describer } from "../tables/description.ts";
import { readSubstreams } from "./service.ts";

export const describeEac3: Describer = ({ data }) =>
  readSubstreams(data).some(({ objects }) => objects) ? { profile: "Dolby Atmos" } : undefined;
