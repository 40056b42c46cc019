// Assembles src/bytes/kernel.wat into the module that inlines it. With --check, fails if that module is out of date.
import { readFileSync, writeFileSync } from "node:fs";
import loadWabt from "wabt";

const source = new URL("../src/bytes/kernel.wat", import.meta.url);
const target = new URL("../src/bytes/kernel-wasm.ts", import.meta.url);

const module = (await loadWabt()).parseWat("kernel.wat", readFileSync(source, "utf8"), { simd: true });
module.validate();
const text = `// Generated from kernel.wat by \`npm run kernel\`.
export const KERNEL_WASM = "${Buffer.from(module.toBinary({}).buffer).toString("base64")}";
`;

if (!process.argv.includes("--check")) writeFileSync(target, text);
else if (readFileSync(target, "utf8") !== text) throw new Error("kernel-wasm.ts is out of date: run `npm run kernel`");
