import { AsyncLocalStorage } from 'node:async_hooks'
import { createHash } from 'node:crypto'
import type { IncomingHttpHeaders } from 'node:http'
import type { FunctionDefinition } from './stack.js'

const MAX_HOPS = 16
const REMEMBERED_MESSAGES = 10_000

const running = new AsyncLocalStorage<string>()

export const traceOf = (headers: IncomingHttpHeaders): string | undefined => headers['x-amzn-trace-id']?.toString()

/** Lambda's recursive loop detection. A trace says how often each function has run in one chain of events. */
export class LoopDetector {
  /** By the MD5 of the body, which is known before the message can be received. A restart forgets them. */
  readonly #traces = new Map<string, string | undefined>()

  /** Following chains slows every promise of the process, so it is done only if there is a function to cut off. */
  static ifNeeded(functions: FunctionDefinition[]): LoopDetector | undefined {
    const canLoop = ({ servesHttp, queueTriggers }: FunctionDefinition): boolean =>
      !servesHttp || queueTriggers.length > 0
    return functions.some((each) => canLoop(each) && !each.allowsLoops) ? new LoopDetector() : undefined
  }

  /** Makes the AWS SDK send the running invocation's trace with each request, as Lambda's own runtime does. */
  install(): void {
    Object.assign(globalThis, { awslambda: { InvokeStore: { getXRayTraceId: () => running.getStore() } } })
    process.env.AWS_LAMBDA_FUNCTION_NAME = 'resident'
  }

  /** The trace for an invocation that the given ones lead to, or an error if it must be dropped. */
  next({ name, allowsLoops }: FunctionDefinition, causes: (string | undefined)[]): string | Error {
    const hops = new Map<string, number>()
    for (const [, each = '', count] of causes.join(';').matchAll(/([\w-]+):(\d+)/g)) {
      hops.set(each, Math.max(hops.get(each) ?? 0, Number(count)))
    }
    const own = (hops.get(name) ?? 0) + 1
    if (own > MAX_HOPS && !allowsLoops) {
      const message = `${name} has run ${MAX_HOPS} times in one chain of events, and lacks "recursiveLoop: Allow".`
      return Object.assign(new Error(message), { name: 'RecursiveInvocationException' })
    }
    return `Lineage=${[...hops.set(name, own)].map((entry) => entry.join(':')).join('|')}`
  }

  noteSent(body: string, trace: string | undefined): void {
    const md5 = createHash('md5').update(body).digest('hex')
    this.#traces.delete(md5)
    this.#traces.set(md5, trace)
    const [oldest = ''] = this.#traces.keys()
    if (this.#traces.size > REMEMBERED_MESSAGES) this.#traces.delete(oldest)
  }

  /** Runs an invocation in this process, as the next link of its messages' chains. */
  async follow<Result>(definition: FunctionDefinition, event: unknown, run: () => Promise<Result>): Promise<Result> {
    const { Records = [] } = event as { Records?: { md5OfBody: string }[] }
    const trace = this.next(
      definition,
      Records.map(({ md5OfBody }) => this.#traces.get(md5OfBody)),
    )
    if (trace instanceof Error) throw trace
    return running.run(trace, run)
  }
}
