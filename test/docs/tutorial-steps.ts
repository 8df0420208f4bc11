import { lexer } from 'marked'

/** What a reader does at one code block of the tutorial. */
export type TutorialStep =
  | { kind: 'run'; script: string; output: string }
  | { kind: 'save' | 'read'; path: string; text: string }
  | { kind: 'edit'; path: string; before: string; after: string }

function fileNamedIn(lead: string) {
  const path = [...lead.matchAll(/`([\w.]+\.ts)`/g)].at(-1)?.[1]
  if (!path) throw new Error(`This paragraph should name the file of the block that follows it:\n${lead}`)
  return path
}

const sideOf = (diff: string, sign: string) =>
  diff
    .split(/^/m)
    .filter((line) => line.startsWith(sign) || line.startsWith(' '))
    .map((line) => line.slice(1))
    .join('')

function stepOf(language: string, text: string, lead: string): TutorialStep {
  switch (language) {
    case 'sh':
      return { kind: 'run', script: text, output: '' }
    case 'ts':
      return { kind: /Save\sthis\sas/.test(lead) ? 'save' : 'read', path: fileNamedIn(lead), text }
    case 'diff':
      return { kind: 'edit', path: fileNamedIn(lead), before: sideOf(text, '-'), after: sideOf(text, '+') }
    default:
      throw new Error(`Nothing would check this block:\n${text}`)
  }
}

/** A block of text straight after commands is their output. Commands that have none must print nothing. */
export function stepsOf(markdown: string): TutorialStep[] {
  const tokens = lexer(markdown).filter(({ type }) => type !== 'space')
  const steps: TutorialStep[] = []
  for (const [index, token] of tokens.entries()) {
    if (token.type !== 'code') continue
    const [before, text] = [tokens[index - 1], `${token.text}\n`]
    if (token.lang === 'text' && before?.lang === 'sh') steps.at(-1).output = text
    else steps.push(stepOf(token.lang, text, before?.raw ?? ''))
  }
  return steps
}

/** What differs from one run to the next. */
const VARYING: [RegExp, string][] = [
  [/\b(application|container)_\d{13}/g, '$1_CLUSTER'],
  [/(?<=after )[\d.]+ m?s\b/g, 'DURATION'],
  [/(?<=127\.0\.0\.1:)\d+/g, 'PORT'],
  [/(?<= MB +)\d+$/gm, 'PID'],
]

const steady = (text: string) => VARYING.reduce((result, [pattern, name]) => result.replace(pattern, name), text)

/** Whether `printed` is the output that the page shows. There `…` stands for any lines, or within a line for any text. */
export function isShownBy(shown: string, printed: string) {
  const literal = (line: string) => line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*')
  const lines = steady(shown).split(/^/m)
  const pattern = lines.map((line) => (line === '…\n' ? '(?:.*\\n)*' : literal(line))).join('')
  return new RegExp(`^${pattern}$`).test(steady(printed))
}
