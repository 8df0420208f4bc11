export interface Click {
  user: string
  url: string
  timestamp: number
}

/** In the order of arrival. Bob's click at 4 s comes after Mary's at 12 s. */
export const sampleClicks: Click[] = [
  { user: 'Mary', url: '/home', timestamp: 1_000 },
  { user: 'Bob', url: '/cart', timestamp: 2_000 },
  { user: 'Alice', url: '/search', timestamp: 11_000 },
  { user: 'Bob', url: '/home', timestamp: 3_000 },
  { user: 'Mary', url: '/cart', timestamp: 12_000 },
  { user: 'Bob', url: '/pay', timestamp: 4_000 },
  { user: 'Alice', url: '/home', timestamp: 21_000 },
]
