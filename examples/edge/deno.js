// UPSTREAM=https://example.com/media/ deno serve --allow-env=UPSTREAM --allow-net=example.com examples/edge/deno.js
import { createHandler } from "./handler.js";

export default { fetch: createHandler(Deno.env.get("UPSTREAM")) };
