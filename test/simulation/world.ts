import { setImmediate as flush } from 'node:timers/promises'

/** The chance of each fault, for one call or one message. */
export interface Faults {
  throttle: number
  lostAnswer: number
  crash: number
  stall: number
  lose: number
  duplicate: number
  delay: number
}

export const CALM: Faults = { throttle: 0, lostAnswer: 0, crash: 0, stall: 0, lose: 0, duplicate: 0, delay: 0 }

export class InjectedFault extends Error {}

/** A process. Once it is dead, none of its calls returns, which is how a crash looks from inside. */
export interface Actor {
  dead: boolean
  frozenUntilMs: number
  onCrash?: () => void
}

export const newActor = (): Actor => ({ dead: false, frozenUntilMs: 0 })

export function crash(actor: Actor) {
  if (actor.dead) return
  actor.dead = true
  actor.onCrash?.()
}

/** A clock, an agenda and one source of chance. Nothing else is consulted, so a seed always gives the same run. */
export class World {
  nowMs = 1_800_000_000_000
  faults = CALM
  private state: number
  private readonly agenda: { atMs: number; action: () => void }[] = []
  private violation: unknown

  constructor(seed: number) {
    this.state = Math.imul(seed + 1, 0x9e3779b1) || 1
    for (let round = 0; round < 8; round++) this.random()
  }

  /** Marsaglia's xorshift. */
  random() {
    this.state ^= this.state << 13
    this.state ^= this.state >>> 17
    this.state ^= this.state << 5
    return (this.state >>> 0) / 2 ** 32
  }

  chance = (probability: number) => this.random() < probability
  between = (least: number, most: number) => least + Math.floor(this.random() * (most - least + 1))
  pick = <const T>(choices: readonly T[]) => choices[this.between(0, choices.length - 1)] as T
  randomId = () => Array.from({ length: 8 }, () => this.between(0x1000, 0xffff).toString(16)).join('')

  after(delayMs: number, action: () => void) {
    const atMs = this.nowMs + Math.max(0, delayMs)
    this.agenda.splice(this.agenda.findLastIndex((each) => each.atMs > atMs) + 1, 0, { atMs, action })
  }

  /** Like `after`, but never for a dead actor, and late for a frozen one. */
  as(actor: Actor, delayMs: number, action: () => void) {
    this.after(delayMs, () => {
      if (actor.dead) return
      if (actor.frozenUntilMs > this.nowMs) this.as(actor, actor.frozenUntilMs - this.nowMs, action)
      else action()
    })
  }

  sleep = (actor: Actor, delayMs: number) => new Promise<void>((resolve) => this.as(actor, delayMs, resolve))

  /** A request to a service. It may be refused, be done without an answer, be done twice, or be the caller's last. */
  call<T>(actor: Actor, serve: () => T): Promise<T> {
    const { throttle, lostAnswer, stall } = this.faults
    return new Promise((resolve, reject) => {
      this.as(actor, this.chance(stall) ? this.between(500, 15_000) : this.between(1, 25), () => {
        if (this.chance(throttle)) return reject(new InjectedFault('throttled'))
        let answer = serve()
        if (actor.onCrash && this.chance(this.faults.crash)) return crash(actor)
        if (this.chance(lostAnswer)) {
          if (this.chance(0.5)) return reject(new InjectedFault('timed out'))
          answer = serve()
        }
        resolve(answer)
      })
    })
  }

  /** A message in a queue. It may be lost, doubled, or overtaken by any number of others. */
  transmit(delayMs: number, deliver: () => void) {
    const { lose, duplicate, delay } = this.faults
    const copies = this.chance(lose) ? 0 : this.chance(duplicate) ? 2 : 1
    for (let copy = 0; copy < copies; copy++) {
      this.after(delayMs + (this.chance(delay) ? this.between(100, 12_000) : this.between(1, 40)), deliver)
    }
  }

  /** Recorded rather than thrown, because the code under test would catch it and retry. */
  check(holds: unknown, violation: () => string) {
    if (!holds) this.violation ??= new Error(violation())
  }

  spawn(task: Promise<unknown>) {
    task.catch((error) => {
      this.violation ??= error
    })
  }

  /** False if the time ran out first. */
  async runUntil(isDone: () => boolean, limitMs: number) {
    const endMs = this.nowMs + limitMs
    for (;;) {
      await flush()
      if (this.violation) throw this.violation
      if (isDone()) return true
      const next = this.agenda.at(-1)
      if (!next || next.atMs > endMs) {
        this.nowMs = endMs
        return false
      }
      this.agenda.pop()
      this.nowMs = next.atMs
      next.action()
    }
  }
}
