import { readFileSync } from "node:fs";
import { transformSync } from "esbuild";

const page = readFileSync(new URL("../../docs/recipes.md", import.meta.url), "utf8");

/** The TypeScript of each recipe in the manual, by its heading. */
export const recipes = Object.fromEntries(
  [...page.matchAll(/^## ([^\n]+)\n\n```ts\n(.*?)^```/gms)].map(([, title, code]) => [title, code]),
);

/** A recipe as JavaScript, with a local server in the place of example.com. */
export function recipeFor(title, server) {
  const local = recipes[title]
    .replace("https://example.com", server.url(""))
    .replace("wss://example.com", server.ws(""));
  return transformSync(local, { loader: "ts" }).code;
}
