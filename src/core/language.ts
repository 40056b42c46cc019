/** Each word is a bibliographic code of ISO 639-2/B, followed by the ISO 639-2/T code of the same language. */
const BIBLIOGRAPHIC =
  " albsqi armhye baqeus burmya chizho czeces dutnld frefra geokat gerdeu greell iceisl macmkd maomri maymsa " +
  "perfas rumron sloslk tibbod welcym ";

/** Each word is a code of ISO 639-1, followed by the ISO 639-2/T code of the same language. */
const TWO_LETTERS =
  " aaaar ababk aeave afafr akaka amamh anarg arara asasm avava ayaym azaze babak bebel bgbul bhbih bibis bmbam " +
  "bnben bobod brbre bsbos cacat ceche chcha cocos crcre csces cuchu cvchv cycym dadan dedeu dvdiv dzdzo eeewe " +
  "elell eneng eoepo esspa etest eueus fafas ffful fifin fjfij fofao frfra fyfry gagle gdgla glglg gngrn guguj " +
  "gvglv hahau heheb hihin hohmo hrhrv hthat huhun hyhye hzher iaina idind ieile igibo iiiii ikipk ioido isisl " +
  "itita iuiku jajpn jvjav kakat kgkon kikik kjkua kkkaz klkal kmkhm knkan kokor krkau kskas kukur kvkom kwcor " +
  "kykir lalat lbltz lglug lilim lnlin lolao ltlit lulub lvlav mgmlg mhmah mimri mkmkd mlmal mnmon mrmar msmsa " +
  "mtmlt mymya nanau nbnob ndnde nenep ngndo nlnld nnnno nonor nrnbl nvnav nynya ococi ojoji omorm orori ososs " +
  "papan pipli plpol pspus ptpor quque rmroh rnrun roron rurus rwkin sasan scsrd sdsnd sesme sgsag sisin skslk " +
  "slslv smsmo snsna sosom sqsqi srsrp ssssw stsot susun svswe swswa tatam tetel tgtgk ththa titir tktuk tltgl " +
  "tntsn toton trtur tstso tttat twtwi tytah uguig ukukr ururd uzuzb veven vivie vovol wawln wowol xhxho yiyid " +
  "yoyor zazha zhzho zuzul ";

/** The two or three letters that a code or a BCP 47 tag starts with, in lower case. */
const lettersOf = (language = "") => /^[a-z]{2,3}(?=$|[-_ \0])/.exec(language.toLowerCase())?.[0];

const lookUp = (table: string, code: string) => new RegExp(` ${code}(\\w{3}) `).exec(table)?.[1];

/** As `languageCode`, for the three-letter codes that streams carry. It spares a bundle the larger table. */
export function terminologyCode(language: string | undefined): string | undefined {
  const code = lettersOf(language);
  return code?.length === 3 ? (lookUp(BIBLIOGRAPHIC, code) ?? code) : undefined;
}

/**
 * The ISO 639-2/T code of a language: `deu` for `de`, `ger`, `DEU` or `de-AT`. Three letters that have no other form
 * are given back in lower case, and anything else gives undefined.
 */
export function languageCode(language: string | undefined): string | undefined {
  const code = lettersOf(language);
  return code && (terminologyCode(code) ?? lookUp(TWO_LETTERS, code));
}

/** A language's shortest code, which BCP 47 asks for: `de` for `deu`, `ger` or `de-AT`. */
export function languageTag(language: string | undefined): string | undefined {
  const code = terminologyCode(language) ?? lettersOf(language);
  // The runtime's locale data has the short codes. Some runtimes give no language for `und`.
  return code && (new Intl.Locale(code).language ?? code);
}

/** Whether two codes or tags name one language. One that is absent or empty matches nothing. */
export function sameLanguage(a: string | undefined, b: string | undefined): boolean {
  return !!a && (languageTag(a) ?? a) === (languageTag(b) ?? b);
}
