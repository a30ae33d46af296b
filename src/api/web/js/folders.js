// Several files as one upload, and the files in a dropped folder.

const BLOCK = 512;
const LONGEST_NAME = 100;
const encoded = (text) => new TextEncoder().encode(text);

/** A header of the ustar format. Its numbers are octal text. */
function header(name, size) {
  const block = new Uint8Array(BLOCK);
  const octal = (value, digits) => value.toString(8).padStart(digits, "0");
  // A frame's number stands at the end of its name.
  let kept = [...name];
  while (encoded(kept.join("")).length > LONGEST_NAME) kept = kept.slice(1);
  const fields = { 0: kept.join(""), 100: "0000644", 124: octal(size, 11), 136: octal(0, 11), 148: " ".repeat(8), 156: "0", 257: "ustar\u000000" };
  for (const [offset, text] of Object.entries(fields)) block.set(encoded(text), Number(offset));
  block.set(encoded(`${octal(block.reduce((sum, byte) => sum + byte, 0), 6)}\0`), 148);
  return block;
}

/** The server orders an archive's frames by their names. No file is read for this. */
export function archive(files, name) {
  const entry = (file) => [header(file.name, file.size), file, new Uint8Array((BLOCK - (file.size % BLOCK)) % BLOCK)];
  return new File([...files.flatMap(entry), new Uint8Array(2 * BLOCK)], name);
}

async function filesIn(folder) {
  const reader = folder.createReader();
  const entries = [];
  // A reader gives its entries in portions.
  for (;;) {
    const portion = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (portion.length === 0) break;
    entries.push(...portion.filter((entry) => entry.isFile));
  }
  return Promise.all(entries.map((entry) => new Promise((resolve, reject) => entry.file(resolve, reject))));
}

/**
 * @param {DataTransfer} transfer
 * @returns {Promise<File[]>} Each folder is one archive.
 */
export function droppedFiles(transfer) {
  const item = async (entry, file) => (entry?.isDirectory ? archive(await filesIn(entry), entry.name) : file);
  const files = [...transfer.items].filter(({ kind }) => kind === "file");
  return Promise.all(files.map((dropped) => item(dropped.webkitGetAsEntry(), dropped.getAsFile())));
}
