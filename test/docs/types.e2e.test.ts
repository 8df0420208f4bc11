import { expect, test } from 'vitest'
import { manual } from './page.js'
import { typeErrors } from './type-errors.js'

const FENCE = '```'

test('every TypeScript block of the manual compiles against the published types', () => {
  expect(typeErrors(manual())).toEqual([])
})

test('a wrong block is reported with its page and line', () => {
  const text = `Save this as \`limit.ts\`:

${FENCE}ts
export const limit = 5
${FENCE}

<!-- given: clicks
import { limit } from './limit.js'
-->
${FENCE}ts
clicks.filter((click) => click.timestamp > limit)
clicks.map((click) => click.usr)
${FENCE}

- Context does not reach the next block.

  ${FENCE}typescript
  clicks.print()
  const same = (record) => record
  ${FENCE}

<!-- given: noSuchExport -->
${FENCE}ts
// @ts-ignore
const count: number = 'five'
${FENCE}
`
  expect(typeErrors([{ path: 'docs/a.md', text }]).sort()).toEqual([
    expect.stringMatching(/^docs\/a.md:12: .*'usr' does not exist on type 'Click'/),
    expect.stringMatching(/^docs\/a.md:18: .*Cannot find name 'clicks'/),
    expect.stringMatching(/^docs\/a.md:19: .*implicitly has an 'any' type/),
    expect.stringMatching(/^docs\/a.md:22: .*no exported member 'noSuchExport'/),
    'docs/a.md:23: a block may not turn the check off',
  ])
})
