import { readFileSync } from 'node:fs'
import { relative } from 'node:path'
import type { TestProject } from 'vitest/node'
import { PEERS } from '../../interop/peers/catalog.js'
import { checkPrerequisites, type Peer, type Prerequisite } from './check.js'
import { TOOLS } from './tools.js'

const KNOWN = new Map<string, Prerequisite | Peer>([...Object.entries(TOOLS), ...Object.entries(PEERS)])

/** What a test file names in a line such as `// Prerequisites: jdk, flink`. */
export function declaredIn(path: string): (Prerequisite | Peer)[] {
  const names = /^\/\/ Prerequisites:(.*)$/m.exec(readFileSync(path, 'utf8'))?.[1].match(/[^\s,]+/g) ?? []
  return names.map((name) => {
    const known = KNOWN.get(name)
    if (!known) throw new Error(`${path} needs "${name}", which is not one of ${[...KNOWN.keys()].join(', ')}.`)
    return known
  })
}

/** Vitest's global setup. It sees only the files that are about to run. */
export default async function checkDeclared({ vitest }: TestProject): Promise<void> {
  const paths = vitest.state.getPaths().sort()
  try {
    await checkPrerequisites(Object.fromEntries(paths.map((path) => [relative('.', path), declaredIn(path)])))
  } catch (error) {
    // Given the error, Vitest would put "No test files found" above it.
    console.error(error.message)
    process.exit(1)
  }
}
