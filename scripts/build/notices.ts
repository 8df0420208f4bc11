import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/
const NOTICE_FILE = /^(licen[cs]e|notice|copying)/i

function noticeOf(folder: string): string {
  const { name, version, license, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && NOTICE_FILE.test(entry.name))
    .map((entry) => readFileSync(join(folder, entry.name), 'utf8').trim())
  const heading = `${name} ${version}${typeof license === 'string' ? ` (${license})` : ''}`
  const credit = author ? ` Its author is ${author.name ?? author}.` : ''
  return [heading, ...(texts.length > 0 ? texts : [`The package ships no licence file.${credit}`])].join('\n\n')
}

/** The licences of the packages that the given bundle inputs belong to. */
export function thirdPartyNotices(inputs: Iterable<string>): string {
  const folders = new Set([...inputs].flatMap((path) => PACKAGE_FOLDER.exec(path)?.[0] ?? []))
  const notices = new Set([...folders].map(noticeOf).sort())
  const introduction = 'The files in this folder contain code from the packages below, each under its own licence.'
  return `${[introduction, ...notices].join(`\n\n${'-'.repeat(80)}\n\n`)}\n`
}
