declare module 'kafkajs/src/*';

declare module 'snappyjs' {
  const snappy: { uncompress(block: Uint8Array): Uint8Array };
  export default snappy;
}

declare module 'lz4js' {
  const lz4: {
    /** Returns the position in `target` after the last byte that it wrote. */
    decompressBlock(source: Uint8Array, target: Uint8Array, start: number, length: number, position: number): number;
  };
  export default lz4;
}
