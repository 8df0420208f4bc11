import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import type { Stack } from '../../../infra/local/stack.js'
import type { Bench } from '../section.js'

/** A copy of the build, as if serverless.yml gave every function this `ephemeralStorageSize`. */
export function buildWithDisk(bench: Bench, diskMb: number): string {
  const root = bench.path('build')
  for (const path of ['bin', 'dist', 'package.json']) cpSync(path, join(root, path), { recursive: true })
  symlinkSync(resolve('node_modules'), join(root, 'node_modules'))
  const file = join(root, 'dist/local/stack.json')
  const stack: Stack = JSON.parse(readFileSync(file, 'utf8'))
  writeFileSync(file, JSON.stringify({ ...stack, functions: stack.functions.map((each) => ({ ...each, diskMb })) }))
  return root
}
