import { type Query, queryString } from '../model/routes.js'
import { get } from './client.js'
import { type Resource, useResource } from './use-resource.js'

export interface Tail<Item> {
  entries: Item[]
  cursor: string
  more: boolean
}

/** Follows a sequence that grows, such as the log, by reading on from its cursor. */
export function useTail<Entry, Item>(
  path: string,
  query: Query,
  live: boolean,
  append: (items: Item[], entries: Entry[]) => Item[],
): Resource<Tail<Item>> {
  return useResource<Tail<Item>>(path + queryString(query), {
    live,
    hasMore: ({ more }) => more,
    async read(previous: Tail<Item> | undefined): Promise<Tail<Item>> {
      const page = await get<Tail<Entry>>(path + queryString({ ...query, cursor: previous?.cursor }))
      const items = previous?.entries ?? []
      return { ...page, entries: page.entries.length > 0 ? append(items, page.entries) : items }
    },
  })
}
