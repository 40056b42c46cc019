import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fmp4Mux, tsDemux } from "mpegts-streams";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { createHandler } from "../../../examples/edge/handler.js";
import { example, startServer } from "../../support/examples.js";
import { playlist } from "../../support/hls.js";
import { bundle, servePages } from "../../support/pages.js";
import { runToBytes } from "../../support/streams.js";

const require = createRequire(import.meta.url);
const sample = new Uint8Array(readFileSync(example("sample.m2t")));
const mp4 = Buffer.from(await runToBytes(sample, tsDemux(), fmp4Mux()));
const scratch = mkdtempSync(join(tmpdir(), "mpegts-streams-"));

/** The requests that should never have been made. */
const strays = [];
function stray(request, response) {
  strays.push(request.url);
  response.end(sample);
}
const redirect = (Location) => (_, response) => response.writeHead(302, { Location }).end();

const other = await servePages({ routes: { "/media/a.m2t": stray } });
const upstream = await servePages({
  routes: {
    "/media/a.m2t": sample,
    "/media/a.m3u8": playlist(["moved"]),
    "/media/away.m3u8": playlist([`${other.url}media/a.m2t`]),
    "/media/page.m2t": "<!doctype html><title>Sign in</title>",
    "/media/moved": redirect("a.m2t"),
    "/media/away": redirect(`${other.url}media/a.m2t`),
    "/media/up": redirect("../private.m2t"),
    "/media/loop": redirect("loop"),
    "/media/broken": (request) => request.socket.destroy(),
    "/media/..%2fprivate.m2t": stray,
    "/media-private/a.m2t": stray,
    "/private.m2t": stray,
  },
});
const folder = `${upstream.url}media/`;

afterAll(async () => {
  await Promise.all([other.close(), upstream.close()]);
  rmSync(scratch, { recursive: true });
});

function startDeno() {
  // The package's own launcher would leave Deno running when it is stopped.
  const deno = require("deno/install_api.cjs").runInstall();
  const permissions = ["--allow-env=UPSTREAM", "--allow-net=127.0.0.1"];
  const args = ["serve", "--host=127.0.0.1", "--port=0", ...permissions, example("edge/deno.js")];
  return startServer(deno, args, { UPSTREAM: folder, DENO_NO_UPDATE_CHECK: "1", DENO_NO_PACKAGE_JSON: "1" });
}

async function startWorkerd() {
  const { default: workerd, compatibilityDate } = require("workerd");
  const config = `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "worker.js", esModule = embed "worker.js")],
          compatibilityDate = "${compatibilityDate}",
          bindings = [(name = "UPSTREAM", text = "${folder}")])),
        (name = "internet", network = (allow = ["127.0.0.1/32"]))],
      sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")]);`;
  writeFileSync(join(scratch, "worker.js"), await bundle({ file: example("edge/workerd.js") }));
  writeFileSync(join(scratch, "config.capnp"), config);
  return startServer(workerd, ["serve", join(scratch, "config.capnp"), "--control-fd=1"], {}, /"port":(\d+)}/);
}

describe.each([
  ["Deno", startDeno],
  ["workerd", startWorkerd],
])("in %s", (_, start) => {
  let edge;
  beforeAll(async () => {
    edge = await start();
  });
  const ask = (url, options) => fetch(`${edge}?${new URLSearchParams({ url })}`, options);

  test.each(["a.m2t", "moved", "a.m3u8"])("%s comes as MP4", async (name) => {
    const response = await ask(folder + name);
    expect([response.status, response.headers.get("Content-Type")]).toEqual([200, "video/mp4"]);
    expect(mp4.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
  });

  test.each([
    ["no URL", "", 400, "?url="],
    ["another port", `${other.url}media/a.m2t`, 403, "not allowed"],
    [
      "the upstream as a user name",
      `${upstream.url.slice(0, -1)}@${other.url.slice(7)}media/a.m2t`,
      403,
      "not allowed",
    ],
    ["a folder whose name starts alike", `${upstream.url}media-private/a.m2t`, 403, "not allowed"],
    ["dot segments", `${folder}%2e%2e/private.m2t`, 403, "not allowed"],
    ["an encoded slash", `${folder}..%2fprivate.m2t`, 403, "not allowed"],
    ["a redirect to another server", `${folder}away`, 502, "not allowed"],
    ["a redirect out of the folder", `${folder}up`, 502, "not allowed"],
    ["a playlist that points to another server", `${folder}away.m3u8`, 502, "not allowed"],
    ["endless redirects", `${folder}loop`, 502, "too often"],
    ["a missing file", `${folder}none.m2t`, 502, "404"],
    ["a page", `${folder}page.m2t`, 502, "an HTML page"],
    ["a broken connection", `${folder}broken`, 502, "cannot be read"],
  ])("%s is refused", async (_, url, status, words) => {
    const response = await ask(url);
    expect([response.status, await response.text()]).toEqual([status, expect.stringContaining(words)]);
    expect(strays).toEqual([]);
  });

  test("an endless stream is answered as it comes, and let go when the client leaves", async () => {
    let closed;
    upstream.routes["/media/live"] = (_, response) => {
      const timer = setInterval(() => response.write(sample), 50);
      closed = once(response, "close").finally(() => clearInterval(timer));
    };
    const reader = (await ask(`${folder}live`)).body.getReader();
    expect((await reader.read()).value.length).toBeGreaterThan(0);
    await reader.cancel();
    await closed;
  });
});

test("hosts and schemes that look like the upstream's are never fetched", async () => {
  const mock = vi.spyOn(globalThis, "fetch").mockImplementation(async () => new Response(sample));
  onTestFinished(() => mock.mockRestore());
  const handle = createHandler("https://cdn.test/");
  const statusOf = async (url) =>
    (await handle(new Request(`https://edge.test/?${new URLSearchParams({ url })}`))).status;
  const hosts = [
    "cdn.test.other.test",
    "cdn.test@other.test",
    "other.test\\@cdn.test",
    "user@cdn.test",
    "cdn.test:444",
  ];
  for (const url of [...hosts.map((host) => `https://${host}/a`), "http://cdn.test/a", "blob:https://cdn.test/a"]) {
    expect(await statusOf(url), url).toBe(403);
  }
  expect(mock).not.toHaveBeenCalled();
  expect(await statusOf("HTTPS://CDN.test:443/a")).toBe(200);
});

test.each([undefined, "cdn.test/", "https://cdn.test/media"])("the upstream %s is refused at once", (given) => {
  expect(() => createHandler(given)).toThrow("UPSTREAM must be a URL that ends in a slash");
});
