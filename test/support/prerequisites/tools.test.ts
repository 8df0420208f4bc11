import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { TOOLS } from './tools.js'

let folder: string

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'millrace-tools-'))
  vi.stubEnv('PATH', folder)
  vi.stubEnv('MILLRACE_CHROMIUM', '')
})
afterEach(() => {
  vi.unstubAllEnvs()
  rmSync(folder, { recursive: true })
})

const program = (name, script = '') => writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 })

test('a JDK must be whole, and new enough', async () => {
  program('java', `echo 'openjdk version "1.8.0_392"' >&2`)
  expect(await TOOLS.jdk.lack()).toBe('PATH has no javac, jar.')
  program('javac', 'echo javac 11.0.2')
  program('jar')
  expect(await TOOLS.jdk.lack()).toBe('java is version 8.')
  program('java', `echo 'openjdk version "21" 2023-09-19' >&2`)
  expect(await TOOLS.jdk.lack()).toBe('javac is version 11.')
  program('javac', 'echo javac 17.0.9')
  expect(await TOOLS.jdk.lack()).toBeUndefined()
})

test('a command that fails is quoted', async () => {
  program('python3', `[ "$1" = --version ] || { echo 'No module named pip' >&2; exit 1; }`)
  expect(await TOOLS.python.lack()).toBeUndefined()
  expect(await TOOLS.pip.lack()).toBe('"python3 -m pip --version" failed: No module named pip')
  program('npm', `echo 'npm error code ENOTFOUND' >&2; exit 1`)
  expect(await TOOLS['npm-registry'].lack()).toMatch(/failed: npm error code ENOTFOUND$/)
})

test('Chromium is found under any of its names, unless MILLRACE_CHROMIUM says otherwise', () => {
  expect(TOOLS.chromium.lack()).toBe('PATH has no chromium, chromium-browser, google-chrome.')
  program('google-chrome')
  expect(TOOLS.chromium.lack()).toBeUndefined()
  vi.stubEnv('MILLRACE_CHROMIUM', folder)
  expect(TOOLS.chromium.lack()).toBe(`MILLRACE_CHROMIUM is ${folder}, which is not a program.`)
})
