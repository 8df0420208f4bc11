import { expect, test } from 'vitest'
import { forbiddenImports } from '../../scripts/lint/layers.js'

const FOLDERS = ['core', 'stream', 'control', 'platform', 'runtime', 'api', 'dashboard', 'cli']

test.each([
  ['core', ['core']],
  ['stream', ['core', 'stream']],
  ['control', ['core', 'control']],
  ['platform', ['core', 'platform']],
  ['runtime', ['core', 'stream', 'runtime']],
  ['api', ['core', 'control', 'api']],
  ['dashboard', ['core', 'dashboard']],
  ['cli', FOLDERS],
])('%s may import %j', (own, allowed) => {
  const passes = (other) =>
    forbiddenImports(`lib/${own}/a/b.ts`, `import { x } from '../../${other}/c.js'`).length === 0
  expect(FOLDERS.filter(passes)).toEqual(allowed)
})

test.each([
  "import type { X } from '../control/x.js'",
  "import {\n  a,\n  type B,\n} from '../control/x.js'",
  "export * from '../control/x.js'",
  "export type { X } from '../control/x.js'",
  "import '../control/x.js'",
  "const x = await import('../control/x.js')",
  "type X = import('../control/x.js').X",
  "import { x } from './api/../../control/x.js'",
  "import { x } from '../../infra/local/cloud.js'",
])('every way to import counts: %s', (line) => {
  expect(forbiddenImports('lib/stream/a.ts', `// One.\n${line}`)).toEqual([
    expect.stringMatching(/^lib\/stream\/a\.ts:2: imports .*, but stream may import only core\.$/),
  ])
})

test('core imports nothing that does I/O, and the package by its name is stream', () => {
  expect(forbiddenImports('lib/core/a.ts', "import { readFile } from 'node:fs/promises'")).toHaveLength(1)
  expect(forbiddenImports('lib/core/a.ts', "import { createHash } from 'node:crypto'")).toEqual([])
  expect(forbiddenImports('lib/control/a.ts', "import { files } from 'millrace'")).toHaveLength(1)
})

test("the dashboard may have the API's types, and a ninth folder is refused", () => {
  expect(forbiddenImports('lib/dashboard/a.ts', "import type { X } from '../api/x.js'")).toEqual([])
  expect(forbiddenImports('lib/dashboard/a.ts', "import type { X } from '../control/x.js'")).toHaveLength(1)
  expect(forbiddenImports('lib/utils/a.ts', '')).toHaveLength(1)
})
