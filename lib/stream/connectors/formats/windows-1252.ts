/** Bytes 0x80 to 0x9F. Some releases of Node decode them as Latin-1's control codes, even under this name. */
const FROM_0X80 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

const PUNCTUATION = /^[€„…‘’“”•–—™\xa0«»°£§©®·×±²³½¡¿]+$/
const NEVER_WESTERN = /[\x81\x8d\x8f\x90\x9dƒ]|[a-z][¢£¥¦¨¬¯±³¶¸¹¼½¾¿][a-z]/i

/** Whether bytes have an accented letter or a punctuation mark in UTF-8, which in Windows-1252 would be like `Ã©`. */
export function hasUtf8(bytes: Buffer): boolean {
  return /\xc3[\x80-\x8f\x9f\xa1-\xaa\xac-\xbf]|\xe2\x80[\x80-\xbf]/.test(bytes.toString('latin1'))
}

export function decodeWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (code) => FROM_0X80.charAt(code.charCodeAt(0) - 0x80))
}

/**
 * Whether bytes read as a Western language in Windows-1252: accented letters come a few at a time, inside words.
 * Chinese, Japanese, Korean, Cyrillic and Greek in their own code pages come out as longer runs, or stand alone.
 */
export function looksWestern(bytes: Buffer): boolean {
  const text = decodeWindows1252(bytes)
  if (NEVER_WESTERN.test(text) || hasUtf8(bytes)) return false
  for (const { 0: run, index } of text.matchAll(/[\x80-\uffff]{2,}/g)) {
    const letters = [...run].filter((character) => !PUNCTUATION.test(character)).length
    const inWord = /[a-z]/i.test(text.charAt(index - 1) + text.charAt(index + run.length))
    if (letters > 3 || (letters > 0 && !inWord && !run.includes('\xa0'))) return false
  }
  return true
}
