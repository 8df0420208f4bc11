export interface Content {
  bytes: number
  /** As hex. */
  sha256: string
}

/** A PUT that needs no credentials, and that the bucket accepts only with exactly the declared content. */
export interface SignedUpload {
  url: string
  headers: Record<string, string>
}

export type UploadSigner = (key: string, content: Content) => Promise<SignedUpload>
