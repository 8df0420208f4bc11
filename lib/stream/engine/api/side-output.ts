declare const recordType: unique symbol

/** Names a second stream that an operator emits beside its main one. */
export interface SideOutput<T> {
  readonly name: string
  /** Only carries the type. */
  readonly [recordType]?: T
}

/**
 * @example
 * const late = sideOutput<Click>('late')
 * const counts = clicks.keyBy((click) => click.user).window(windows.tumbling('1m'), { lateOutput: late }).count()
 * counts.sideOutput(late).print()
 */
export function sideOutput<T>(name: string): SideOutput<T> {
  return { name }
}
