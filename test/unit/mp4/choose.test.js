import { expect, test } from "vitest";
import { audioOption, choose } from "../../../src/core/choose.ts";
import { languageCode, sameLanguage } from "../../../src/core/language.ts";

test.each([
  ["de", "deu"],
  ["ger", "deu"],
  ["DEU", "deu"],
  ["de-AT", "deu"],
  ["fr ", "fra"],
  ["alb", "sqi"],
  ["zu", "zul"],
  ["qaa", "qaa"],
  ["ded", "ded"],
  ["qq", undefined],
  ["german", undefined],
  [".*", undefined],
  [undefined, undefined],
])("the language %s is %s", (given, code) => {
  expect(languageCode(given)).toBe(code);
});

test("a missing language matches nothing", () => {
  expect([sameLanguage("", ""), sameLanguage(undefined, undefined), sameLanguage("qq", "qz")]).not.toContain(true);
});

const audio = (id, language, audioDescription) => ({ id, kind: "audio", language, audioDescription });
const programs = [
  { number: 1, streams: [{ id: 1, kind: "data" }] },
  { number: 2, streams: [audio(2, "ger", true), audio(3, "fre"), { id: 4, kind: "video" }, audio(5, "deu")] },
  { number: 3, streams: [audio(6, "eng")] },
];

test.each([
  [{}, [4, 3]],
  [{ program: 3 }, [6]],
  [{ program: 1 }, undefined],
  [{ usable: ({ id }) => id > 5 }, [6]],
  [{ audio: "all" }, [4, 3, 5, 2]],
  [{ audio: "de" }, [4, 5, 2]],
  [{ audio: "de", oneAudio: true }, [4, 5]],
  [{ audio: ["de", "fra", "ger"] }, [4, 5, 2, 3]],
  [{ audio: "ja" }, [4, 3]],
  [{ audio: [] }, [4]],
  [{ audio: ({ audioDescription, programNumber }) => audioDescription && programNumber === 2 }, [4, 2]],
  [{ audio: () => false }, [4]],
  [{ audio: () => false, oneAudio: true }, [4, 3]],
])("the wishes %o choose the tracks %j", (wishes, ids) => {
  expect(choose(programs, wishes)?.tracks.map(({ id }) => id)).toEqual(ids);
});

test.each([1, null, [1], {}])("the audio option %j is refused", (value) => {
  expect(() => audioOption(value)).toThrow("audio must be");
});
