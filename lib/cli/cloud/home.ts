import { resolve } from 'node:path'

/** Where the local cloud keeps its data. */
export function homeDirectory(): string {
  return resolve(process.env.MILLRACE_HOME || '.millrace')
}
