// For workerd and Cloudflare Workers: bundle this file, and bind UPSTREAM to the allowed folder's URL.
import { createHandler } from "./handler.js";

export default { fetch: (request, { UPSTREAM }) => createHandler(UPSTREAM)(request) };
