import { useLayoutEffect, useState } from 'preact/hooks'
import { parseRoute, type Query, type Route, withQuery } from '../model/routes.js'

export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash)
  useLayoutEffect(() => {
    const update = (): void => setHash(location.hash)
    addEventListener('hashchange', update)
    return () => removeEventListener('hashchange', update)
  }, [])
  return parseRoute(hash)
}

/** A link to this page with some of its query changed. */
export const hrefWith = (changes: Query): string => withQuery(location.hash, changes)

/** For what changes with each key that is typed, and so should not fill the history. */
export function replaceQuery(changes: Query): void {
  history.replaceState(null, '', hrefWith(changes))
  dispatchEvent(new HashChangeEvent('hashchange'))
}
