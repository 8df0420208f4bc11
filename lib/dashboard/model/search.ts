import type { ApplicationSummary, Page } from '../../core/protocol/views.js'

const SHOWN = 25
const PAGES_SEARCHED = 5
const LARGEST_PAGE = 100

/** Every word must be part of its name, id, user, type or tags, or of a job's name or id. */
export function matches({ name, id, user, type, tags, jobs }: ApplicationSummary, search: string): boolean {
  const text = [name, id, user, type, ...tags, ...jobs.flatMap((job) => [job.name, job.id])].join('\n').toLowerCase()
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word))
}

/** The API filters by whole values only, so a search reads pages until it has enough or has read its share. */
export async function searchApplications(
  readPage: (limit: number, after: string | undefined) => Promise<Page<ApplicationSummary>>,
  search: string,
  after: string | undefined,
): Promise<Page<ApplicationSummary>> {
  const found: Page<ApplicationSummary> = { items: [], next: after }
  for (let pages = 0; pages < PAGES_SEARCHED && found.items.length < SHOWN; pages++) {
    const page = await readPage(search ? LARGEST_PAGE : SHOWN, found.next)
    found.items.push(...page.items.filter((application) => matches(application, search)))
    found.next = page.next
    if (page.next === undefined) break
  }
  return found
}
