import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const example = (path) => fileURLToPath(new URL(`../../examples/${path}`, import.meta.url));

const running = new Set();
afterAll(() => Promise.all([...running].map((child) => child.kill() && once(child, "exit"))));

/** Starts a server that lasts until the test file ends. Gives its URL, once its output has matched `portPattern`. */
export function startServer(program, args, variables, portPattern = /http:\/\/127\.0\.0\.1:(\d+)\//) {
  const child = spawn(program, args, { cwd: root, env: { ...process.env, NO_COLOR: "1", ...variables } });
  running.add(child);
  return new Promise((resolve, reject) => {
    let printed = "";
    for (const output of [child.stdout, child.stderr]) {
      output.on("data", (text) => {
        printed += text;
        const port = portPattern.exec(printed)?.[1];
        if (port) resolve(`http://127.0.0.1:${port}/`);
      });
    }
    child.on("exit", () => running.delete(child));
    child.on("error", reject).on("close", (status) => reject(new Error(`exit status ${status}: ${printed}`)));
  });
}

/** What `npm start` runs. */
export const startDemo = (port = 0) => startServer(process.execPath, [example("demo/serve.js")], { PORT: port });
