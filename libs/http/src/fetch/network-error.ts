/** What the standard calls a network error. The caller gets it as the `cause` of a `TypeError`. */
export class NetworkError extends Error {}
