import { InputError } from '../../core/protocol/failure.js'
import { wholeNumber } from '../compatible-requests.js'

const USER_NAME = /^[\w][\w.@-]{0,254}\$?$/

/** A request's query. As in Hadoop, names match in any case, and an empty value is an absent one. */
export class Parameters {
  private readonly values: Map<string, string>

  constructor(query: URLSearchParams) {
    this.values = new Map([...query].map(([name, value]) => [name.toLowerCase(), value]))
  }

  text(name: string): string | undefined {
    return this.values.get(name) || undefined
  }

  number(name: string, least: number = 0): number | undefined {
    return wholeNumber(name, this.text(name), least)
  }

  flag(name: string, otherwise: boolean = false): boolean {
    const text = this.matching(name, /^(true|false)$/i, 'true or false')
    return text === undefined ? otherwise : text.toLowerCase() === 'true'
  }

  permission(): string | undefined {
    return this.matching('permission', /^0*1?[0-7]{1,3}$/, 'an octal number up to 1777')?.replace(/^0+(?=.)/, '')
  }

  userName(name: string): string | undefined {
    return this.matching(name, USER_NAME, 'up to 255 letters, digits and . _ @ -')
  }

  /** Whose the request says it is. Hadoop calls a caller with no name dr.who. */
  user(): string {
    return this.userName('doas') ?? this.userName('user.name') ?? 'dr.who'
  }

  private matching(name: string, pattern: RegExp, expected: string): string | undefined {
    const text = this.text(name)
    if (text === undefined || pattern.test(text)) return text
    throw new InputError(`Invalid value for webhdfs parameter "${name}": expected ${expected}, not "${text}".`)
  }
}
