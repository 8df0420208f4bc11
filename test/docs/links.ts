import { existsSync } from 'node:fs'
import { join, posix } from 'node:path'
import Slugger from 'github-slugger'
import { type Page, REPOSITORY, tokensOf } from './page.js'

const HAS_SCHEME = /^[a-z][a-z0-9+.-]*:/i
const REPOSITORY_PATH = /(?<![\w./-])(?:\.ci|bin|docs|examples|functions|infra|lib|scripts|test)\/[\w./-]*[\w/]/g
const PAGE_MENTION = /(?<![\w./-])(?:node_modules\/millrace\/)?(docs\/[\w/-]+\.md(?:#[\w-]+)?)/g

const exists = (path: string): boolean => existsSync(join(REPOSITORY, path))

function anchorsOf(page: Page): string[] {
  const slugger = new Slugger()
  return tokensOf(page).flatMap(({ token }) =>
    token.type === 'heading' ? [slugger.slug(token.text.replace(/\]\([^)]*\)/g, ''))] : [],
  )
}

/** Gives a function that says what is wrong with a target such as `docs/a.md#b`, if anything is. */
function targetChecker(pages: Page[]): (target: string) => string | undefined {
  const anchors = new Map(pages.map((page) => [page.path, anchorsOf(page)]))
  return (target) => {
    const [path = '', anchor] = target.split('#')
    if (path.startsWith('..')) return `${path} is outside the repository`
    if (!anchors.has(path) && !exists(path)) return `${path} does not exist`
    if (anchor !== undefined && !anchors.get(path)?.includes(anchor)) return `${path} has no heading #${anchor}`
  }
}

/** Relative links and images that lead nowhere, and paths in backticks that the repository lacks. */
export function brokenLinks(pages: Page[]): string[] {
  const faultOf = targetChecker(pages)
  return pages.flatMap((page) =>
    tokensOf(page).flatMap(({ token, line }) => {
      const targets: string[] = []
      if ((token.type === 'link' || token.type === 'image') && !HAS_SCHEME.test(token.href)) {
        const href = decodeURIComponent(token.href)
        targets.push(href.startsWith('#') ? page.path + href : posix.join(posix.dirname(page.path), href))
      } else if (token.type === 'codespan' || (token.type === 'code' && token.lang === 'sh')) {
        targets.push(...(token.text.match(REPOSITORY_PATH) ?? []))
      }
      return targets.flatMap((target) => faultOf(target) ?? []).map((fault) => `${page.path}:${line}: ${fault}`)
    }),
  )
}

/** Pages and headings that comments and messages name, and that are not there. */
export function brokenMentions(sources: Page[], pages: Page[]): string[] {
  const faultOf = targetChecker(pages)
  return sources.flatMap(({ path, text }) =>
    [...text.matchAll(PAGE_MENTION)].flatMap(({ 1: target = '', index }) => {
      const fault = faultOf(target)
      return fault ? [`${path}:${text.slice(0, index).split('\n').length}: ${fault}`] : []
    }),
  )
}
