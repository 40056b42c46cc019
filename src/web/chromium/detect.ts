/** Whether the browser has Chromium's media pipeline, whose habits cannot be detected as features. */
export const isChromium = (): boolean => /Chrom(e|ium)\//.test(globalThis.navigator?.userAgent);
