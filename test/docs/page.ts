import { readdirSync, readFileSync } from 'node:fs'
import { join, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { lexer, type Token, walkTokens } from 'marked'

export const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url))

export interface Page {
  /** From the root of the repository. */
  path: string
  text: string
}

/** The paths of everything under a folder of the repository. */
export function pathsUnder(folder: string): string[] {
  const names = readdirSync(join(REPOSITORY, folder), { recursive: true, encoding: 'utf8' })
  return names.map((name) => `${folder}/${name.replaceAll(sep, '/')}`).sort()
}

export function readPage(path: string): Page {
  return { path, text: readFileSync(join(REPOSITORY, path), 'utf8') }
}

export function manual(): Page[] {
  return ['README.md', 'CONTRIBUTING.md', ...pathsUnder('docs').filter((path) => path.endsWith('.md'))].map(readPage)
}

/** Every token of a page in reading order, nested ones included, with the line on which it starts. */
export function tokensOf({ text }: Page): { token: Token; line: number }[] {
  const found: { token: Token; line: number }[] = []
  let end = 0
  for (const block of lexer(text)) {
    let at = Math.max(text.indexOf(block.raw, end), end)
    end = at + block.raw.length
    walkTokens([block], (token) => {
      // A nested token has lost its indentation, so only its first line can be looked for.
      const start = text.indexOf(token.raw.split('\n')[0] ?? '', at)
      if (start >= 0 && start < end) at = start
      found.push({ token, line: text.slice(0, at).split('\n').length })
      if (['code', 'codespan', 'link'].includes(token.type)) at += 1
    })
  }
  return found
}
