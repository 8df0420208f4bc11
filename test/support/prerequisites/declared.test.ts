import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { PEERS } from '../../interop/peers/catalog.js'
import { createSandbox, ROOT } from '../cli.js'
import { startProcess } from '../processes.js'
import { declaredIn } from './declared.js'
import { TOOLS } from './tools.js'

const TESTS = join(ROOT, 'test')

/** Runs a suite on a machine that has nothing but Node. */
async function runBare(...args: string[]) {
  const vitest = join(ROOT, 'node_modules/vitest/vitest.mjs')
  const options = { cwd: ROOT, env: { PATH: '/nonexistent', NO_COLOR: '1' } }
  const { code, stdout, stderr } = await startProcess(process.execPath, [vitest, 'run', ...args], options).exited
  expect(code).toBe(1)
  expect(stderr).toContain('Nothing was run')
  expect(stdout).not.toMatch(/passed|skipped/)
  return [...stderr.matchAll(/^- (.*?): /gm)].map(([, what]) => what)
}

test('a suite fails at once with all that it lacks', async () => {
  expect(await runBare('--config', 'test/interop/vitest.config.ts')).toEqual(
    expect.arrayContaining([TOOLS.jdk.what, TOOLS.python.what, 'Chromium']),
  )
  expect(await runBare('--project', 'package')).toEqual(['Git', 'Bash', 'An npm registry'])
})

test('one file demands only what it needs', async () => {
  const lacking = await runBare('--config', 'test/interop/vitest.config.ts', 'interop/kubernetes')
  const installer = PEERS['kubernetes-validate'].isInstalled() ? [] : [TOOLS.pip.what]
  expect(lacking).toEqual([TOOLS.python.what, ...installer])
})

test('a name that is misspelt is refused', async () => {
  const path = await (await createSandbox()).write('a.test.ts', '// Prerequisites: jdk, flnk\n')
  expect(() => declaredIn(path)).toThrow(/needs "flnk", which is not one of .*flink/)
})

/** The text of a file, and of all under test/ that it imports. */
function sourcesOf(path: string, found = new Map<string, string>()) {
  if (found.has(path) || !path.startsWith(TESTS) || !existsSync(path)) return found
  found.set(path, readFileSync(path, 'utf8'))
  for (const [, name] of found.get(path).matchAll(/from '(\..*)\.js'/g))
    sourcesOf(join(dirname(path), `${name}.ts`), found)
  return found
}

const files = readdirSync(TESTS, { recursive: true }).filter((path) => /\.(interop|browser)\.ts$/.test(path))

test.each(files)('%s declares the peers and the browser that it uses, and no others', (file) => {
  const text = [...sourcesOf(join(TESTS, file)).values()].join('\n')
  const used = [...text.matchAll(/\bPEERS(?:\.|\[')([\w-]+)/g)].map(([, name]) => name)
  const declared = declaredIn(join(TESTS, file))
  expect(new Set(Object.keys(PEERS).filter((name) => declared.includes(PEERS[name])))).toEqual(new Set(used))
  expect(declared.includes(TOOLS.chromium)).toBe(text.includes('launchChromium()'))
})
