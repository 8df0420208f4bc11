import { spawnSync } from 'node:child_process'
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, posix } from 'node:path'
import { type Page, REPOSITORY, tokensOf } from './page.js'

/** A TypeScript block as a module. Its code stands on the same lines as in its page. */
interface Block {
  page: string
  line: number
  file: string
  source: string
}

const TYPESCRIPT = /^(ts|tsx|mts|cts|typescript)\b/i
const GIVEN = /^<!-- given:(.*?)(?:\n([\s\S]*))?-->\s*$/
const FILE_NAME = /`([\w.-]+\.ts)`:\s*$/
const SUPPRESSION = /@ts-(nocheck|ignore|expect-error)/
const DIAGNOSTIC = /^(.+?)\((\d+),\d+\): error (.*)$/s

const COMPILER_OPTIONS = {
  target: 'es2023',
  lib: ['es2023'],
  module: 'nodenext',
  moduleDetection: 'force',
  types: ['node'],
  strict: true,
  noUncheckedIndexedAccess: true,
  skipLibCheck: true,
  noEmit: true,
}

function blocksOf(page: Page): Block[] {
  const blocks: Block[] = []
  let context = ''
  let contextLine = 1
  let name: string | undefined
  for (const { token, line } of tokensOf(page)) {
    const given = token.type === 'html' && GIVEN.exec(token.raw)
    if (given) {
      context = `import {${given[1]}} from '#given'\n${given[2] ?? ''}`
      contextLine = line
    } else if (token.type === 'paragraph') {
      name = FILE_NAME.exec(token.raw)?.[1]
    } else if (token.type === 'code') {
      if (TYPESCRIPT.test(token.lang ?? '')) {
        const above = '\n'.repeat(contextLine - 1) + context
        const source = above + '\n'.repeat(line + 1 - above.split('\n').length) + token.text
        const file = name ? posix.join(posix.dirname(page.path), name) : `${page.path}.${line}.ts`
        const taken = blocks.some((block) => block.file === file)
        blocks.push({ page: page.path, line, file: taken ? file.replace(/ts$/, `${line}.ts`) : file, source })
      }
      context = ''
      name = undefined
    }
  }
  return blocks
}

/** Makes a project that has the built package installed, as a user's would. */
function writeProject(folder: string, blocks: Block[]): void {
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(REPOSITORY, join(folder, 'node_modules/millrace'))
  for (const name of ['@types', 'vitest', 'zod']) {
    symlinkSync(join(REPOSITORY, 'node_modules', name), join(folder, 'node_modules', name))
  }
  copyFileSync(new URL('given.ts', import.meta.url), join(folder, 'given.ts'))
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: 'module', imports: { '#given': './given.js' } }))
  const files = blocks.map(({ file }) => file)
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions: COMPILER_OPTIONS, files }))
  for (const { file, source } of blocks) {
    mkdirSync(dirname(join(folder, file)), { recursive: true })
    writeFileSync(join(folder, file), source, { flag: 'wx' })
  }
}

/** Compiles every TypeScript block of the pages in one run, and gives the errors as `page:line: message`. */
export function typeErrors(pages: Page[]): string[] {
  const blocks = pages.flatMap(blocksOf)
  const folder = mkdtempSync(join(tmpdir(), 'millrace-docs-'))
  try {
    writeProject(folder, blocks)
    const tsc = spawnSync(join(REPOSITORY, 'node_modules/.bin/tsc'), ['--pretty', 'false'], {
      cwd: folder,
      encoding: 'utf8',
    })
    if (tsc.status !== 0 && !tsc.stdout) throw new Error(`tsc did not run: ${tsc.error ?? tsc.stderr}`)
    const errors = tsc.stdout.split(/\n(?! )/).flatMap((text) => {
      const [, file, line, message] = DIAGNOSTIC.exec(text) ?? []
      const block = blocks.find((block) => block.file === file)
      return block ? [`${block.page}:${line}: ${message}`] : text || []
    })
    const suppressed = blocks.filter(({ source }) => SUPPRESSION.test(source))
    return [...errors, ...suppressed.map(({ page, line }) => `${page}:${line}: a block may not turn the check off`)]
  } finally {
    rmSync(folder, { recursive: true })
  }
}
