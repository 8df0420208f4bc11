import { randomUUID } from 'node:crypto'
import { pathToFileURL } from 'node:url'
import { beginInvocation, contextOf, type Handler, timeoutError } from './invocation.js'
import type { FunctionDefinition } from './stack.js'

export type Invoke = (event: unknown) => Promise<unknown>

/**
 * A function that runs no user code, and so can share the cloud's process, which spares a process start and its
 * memory. At its deadline the caller gets Lambda's time-out, but the handler cannot be stopped.
 */
export class ResidentFunction {
  readonly #pending = new Set<Promise<unknown>>()
  #module: Promise<Record<string, unknown>> | undefined

  constructor(readonly definition: FunctionDefinition) {}

  /** Gives the handler, or another export of its file. */
  async load<Export = Handler>(name: string = this.definition.exportName): Promise<Export> {
    // The query makes a fresh instance, whose clients cannot point at an earlier cloud of this process.
    const url = `${pathToFileURL(this.definition.file).href}?${randomUUID()}`
    this.#module ??= import(/* @vite-ignore */ url)
    return (await this.#module)[name] as Export
  }

  async invoke(event: unknown): Promise<unknown> {
    const running = this.#run(event)
    this.#pending.add(running)
    try {
      return await running
    } finally {
      this.#pending.delete(running)
    }
  }

  /** Resolves when the invocations that are running now have ended. */
  async drained(): Promise<void> {
    await Promise.allSettled(this.#pending)
  }

  async #run(event: unknown): Promise<unknown> {
    const handler = await this.load()
    const { timeoutMs } = this.definition
    let timer: NodeJS.Timeout | undefined
    const deadline = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(timeoutError(timeoutMs).errorMessage)), timeoutMs).unref()
    })
    try {
      return await Promise.race([handler(event, contextOf(beginInvocation(this.definition, event))), deadline])
    } finally {
      clearTimeout(timer)
    }
  }
}
