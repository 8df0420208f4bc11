/** The token in an Authorization header: a Bearer credential, a Basic password, or a Basic user with no password. */
export function tokenOf(authorization: string | null): string | undefined {
  const [, scheme = '', value = ''] = /^(\w+) +(\S+)$/.exec(authorization ?? '') ?? []
  if (scheme.toLowerCase() === 'bearer') return value
  if (scheme.toLowerCase() !== 'basic') return undefined
  const [user, ...password] = Buffer.from(value, 'base64').toString().split(':')
  return password.join(':') || user
}

/** A browser sends the Basic credentials that it holds whichever page asks. Other clients send neither header. */
export function isFromForeignPage({ headers, url }: Request): boolean {
  const site = headers.get('sec-fetch-site')
  if (site !== null) return site !== 'same-origin'
  const origin = headers.get('origin')
  return origin !== null && URL.parse(origin)?.host !== new URL(url).host
}
