/** Where a server keeps data outside its metadata. Paths are absolute. */
export interface DataLocations {
  /** Null for a database in memory. */
  readonly database: string | null;
  /** Null if the server accepts no dropped files. */
  readonly filesDir: string | null;
  readonly lake: { readonly place: string; readonly hasBuiltInCatalog: boolean } | null;
}
