import { mseSink } from "mpegts-streams/web";

const worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
worker.onmessage = ({ data: events }) => events.pipeTo(mseSink(document.querySelector("video")));

const { body } = await fetch("../sample.m2t");
worker.postMessage(body, [body]);
