/** Text that a spreadsheet would run. Apostrophes before it count too, so that escaping can be undone. */
const FORMULA = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/
const SIGNED_NUMBER = /^'*[+-]\d+(?:[.,]\d+)?(?:e[+-]?\d+)?$/i

function isFormula(text: string): boolean {
  return FORMULA.test(text) && !SIGNED_NUMBER.test(text)
}

export function escapeFormula(text: string): string {
  return isFormula(text) ? `'${text}` : text
}

export function isEscapedFormula(text: string): boolean {
  return text.startsWith("'") && isFormula(text)
}
