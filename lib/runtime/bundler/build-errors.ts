import type { Location, Message } from 'esbuild'
import { InputError } from '../../core/protocol/failure.js'
import { withoutLocation } from './module-location-plugin.js'

const SHOWN_ERRORS = 3
const EXCERPT_MARGIN = 60

/** esbuild's own notes name its options, which a job's author cannot set. */
function explain({ text, notes }: Message): string {
  const unresolved = /^Could not resolve "(.+)"$/.exec(text)?.[1]
  if (unresolved !== undefined) {
    const name = /^(@[^/]+\/)?[^./#][^/]*/.exec(unresolved)?.[0]
    return `Cannot find "${unresolved}". ${name ? `Install it: npm install ${name}` : 'Check the path.'}`
  }
  if (text.startsWith('No loader is configured for ".node"')) {
    return 'This loads a native addon, which cannot be bundled. Use a JavaScript or WebAssembly package instead.'
  }
  const unknownName = /^No matching export in "host:millrace" for import (".+")$/.exec(text)?.[1]
  const problem = unknownName ? `"millrace" does not export ${unknownName}` : text
  const hint = notes.find((note) => note.text.startsWith('Did you mean'))?.text
  return hint ? `${problem}. ${hint}` : problem
}

function excerpt({ file, line, column: columnBytes, lineText }: Location, problem: string): string {
  const text = withoutLocation(lineText).replaceAll('\t', ' ')
  const column = withoutLocation(Buffer.from(lineText).subarray(0, columnBytes).toString()).length
  const start = Math.max(0, column - EXCERPT_MARGIN)
  return [
    `${file}:${line}:${column + 1}: ${problem}`,
    `  ${line} | ${text.slice(start, column + EXCERPT_MARGIN)}`,
    `  ${' '.repeat(String(line).length)} | ${' '.repeat(column - start)}^`,
  ].join('\n')
}

export function describeBuildErrors(errors: Message[]): InputError {
  const shown = errors
    .slice(0, SHOWN_ERRORS)
    .map((error) => (error.location ? excerpt(error.location, explain(error)) : explain(error)))
  if (errors.length > SHOWN_ERRORS) shown.push(`... and ${errors.length - SHOWN_ERRORS} more.`)
  return new InputError(shown.join('\n'))
}
