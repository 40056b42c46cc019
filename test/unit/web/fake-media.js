import { vi } from "vitest";

const rangesOf = (ranges) => ({ length: ranges.length, start: (i) => ranges[i][0], end: (i) => ranges[i][1] });

/**
 * happy-dom has media elements but no Media Source Extensions. This installs a stand-in under `name` that logs what is
 * asked of it, and gives a video element whose state a test can set.
 */
export function fakeMedia({ name = "MediaSource", supports = () => true, opens = true } = {}) {
  const log = [];
  const video = document.createElement("video");
  const media = { log, video, revoked: [], refusals: 0 };

  class FakeSourceBuffer extends EventTarget {
    updating = false;
    timestampOffset = 0;
    buffered = rangesOf([]);

    constructor(type) {
      super();
      this.kind = type.slice(0, 5);
    }

    appendBuffer() {
      if (media.refusals-- > 0) throw new DOMException("full", "QuotaExceededError");
      this.#run("append");
    }

    remove(start, end) {
      this.#run("remove", start, end);
    }

    #run(action, ...values) {
      if (this.updating) throw new DOMException("busy", "InvalidStateError");
      log.push([action, this.kind, ...values]);
      this.updating = true;
      setTimeout(() => {
        this.updating = false;
        this.dispatchEvent(new Event("updateend"));
      });
    }
  }

  class FakeMediaSource extends EventTarget {
    static isTypeSupported = supports;
    readyState = "closed";

    addSourceBuffer(type) {
      log.push(["add", type]);
      return new FakeSourceBuffer(type);
    }

    endOfStream() {
      log.push(["end"]);
      this.readyState = "ended";
    }
  }

  vi.stubGlobal(name, FakeMediaSource);
  vi.spyOn(URL, "revokeObjectURL").mockImplementation((url) => media.revoked.push(url));
  vi.spyOn(URL, "createObjectURL").mockImplementation((source) => {
    media.open = () => {
      source.readyState = "open";
      source.dispatchEvent(new Event("sourceopen"));
    };
    media.stream = (streaming) => {
      source.streaming = streaming;
      source.dispatchEvent(new Event(streaming ? "startstreaming" : "endstreaming"));
    };
    if (opens) setTimeout(media.open);
    return "blob:media";
  });

  /** Sets read-only properties of the element, then fires an event on it. */
  media.set = ({ buffered, ...state }, type) => {
    if (buffered) state.buffered = rangesOf(buffered);
    for (const [key, value] of Object.entries(state)) {
      Object.defineProperty(video, key, { value, configurable: true, writable: true });
    }
    if (type) video.dispatchEvent(new window.Event(type));
  };
  media.set({ HAVE_CURRENT_DATA: 2, HAVE_FUTURE_DATA: 3 });
  return media;
}
