export interface Person {
  id: number
  name: string
  email: string
  city: string
  state: string
  dateTime: number
  extra: string
}

export interface Auction {
  id: number
  item: string
  description: string
  initialBid: number
  seller: number
  category: number
  dateTime: number
  expires: number
  extra: string
}

export interface Bid {
  auction: number
  bidder: number
  price: number
  channel: string
  dateTime: number
  extra: string
}

/** Has exactly one of the three. */
export interface NexmarkEvent {
  person?: Person
  auction?: Auction
  bid?: Bid
}
