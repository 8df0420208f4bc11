import { expect, test } from 'vitest'
import { brokenLinks, brokenMentions } from './links.js'
import { manual, pathsUnder, readPage, tokensOf } from './page.js'

const pages = manual()

test('every link, anchor and path in the manual leads somewhere', () => {
  expect(brokenLinks(pages)).toEqual([])
})

test('every page that the code names exists', () => {
  const sources = ['examples', 'functions', 'infra', 'lib', 'scripts', 'test']
    .flatMap(pathsUnder)
    .filter((path) => /\.(tsx?|mjs|ya?ml)$/.test(path) && !/^test\/(docs|fixtures)\//.test(path))
  expect(brokenMentions([...sources, 'serverless.yml'].map(readPage), pages)).toEqual([])
})

test('the index links to every page', () => {
  const links = tokensOf(readPage('docs/README.md')).flatMap(({ token }) => (token.type === 'link' ? [token.href] : []))
  const listed = ['README.md', 'CONTRIBUTING.md', 'docs/README.md', ...links.map((href) => `docs/${href}`)]
  expect(pages.map(({ path }) => path).filter((path) => !listed.includes(path))).toEqual([])
})

test('each kind of broken link is reported with its page and line', () => {
  const text = [
    '# The `run` command',
    '[fine](#the-run-command), [fine](b.md#twice-1), [fine](https://example.com/x), `lib/core`',
    '[gone](gone.md)',
    '',
    '| A |',
    '|---|',
    '| [renamed](b.md#old) |',
    '| [renamed](b.md#old) |',
    '',
    '- ![picture](gone.png) and',
    '  `lib/core/gone.ts`',
    '- [by name][name], [above](../../x.md)',
    '',
    '```sh',
    'millrace run examples/gone.ts # [not a link](x.md)',
    '```',
    '',
    '[name]: #nowhere',
  ].join('\n')
  const other = { path: 'docs/b.md', text: '# Twice\n# Twice\n```sh\n# old\n```' }
  expect(brokenLinks([{ path: 'docs/a.md', text }, other])).toEqual([
    'docs/a.md:3: docs/gone.md does not exist',
    'docs/a.md:7: docs/b.md has no heading #old',
    'docs/a.md:8: docs/b.md has no heading #old',
    'docs/a.md:10: docs/gone.png does not exist',
    'docs/a.md:11: lib/core/gone.ts does not exist',
    'docs/a.md:12: docs/a.md has no heading #nowhere',
    'docs/a.md:12: ../x.md is outside the repository',
    'docs/a.md:14: examples/gone.ts does not exist',
  ])
})

test('a mention of a missing page or heading is reported with its file and line', () => {
  const text = '// docs/b.md#here\n// See docs/gone.md.\n"node_modules/millrace/docs/b.md#gone"'
  expect(brokenMentions([{ path: 'lib/a.ts', text }], [{ path: 'docs/b.md', text: '# Here' }])).toEqual([
    'lib/a.ts:2: docs/gone.md does not exist',
    'lib/a.ts:3: docs/b.md has no heading #gone',
  ])
})
