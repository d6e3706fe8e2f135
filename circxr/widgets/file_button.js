// The browser's half of FileButton in frontend.py.

const PIECE = 4 * 2 ** 20; // bytes: well under the 10 MB that Jupyter's server takes at once

function render({ model, el }) {
  const input = document.createElement("input");
  Object.assign(input, { type: "file", multiple: model.get("several"), hidden: true });
  const button = document.createElement("button");
  button.className = "jupyter-widgets jupyter-button widget-button widget-upload circxr-wraps";
  button.classList.toggle("mod-primary", model.get("several"));
  button.textContent = model.get("words");
  el.append(button, input);

  const waiting = new Map();
  model.on("msg:custom", (reply) => waiting.get(reply.id)?.(reply.go_on));

  // Resolves to whether the kernel wants more, so that one piece at most is ever under way.
  function tell(message, buffers = []) {
    const id = Math.random().toString(36);
    const answered = new Promise((resolve) => waiting.set(id, resolve));
    model.send({ ...message, id }, undefined, buffers);
    return answered.finally(() => waiting.delete(id));
  }

  async function send(files) {
    const listed = files.map(({ name, size }) => ({ name, size }));
    if (!(await tell({ step: "begin", files: listed }))) return;
    const total = files.reduce((sum, file) => sum + file.size, 0);
    let sent = 0;
    for (const [number, file] of files.entries()) {
      for (let start = 0; start < file.size; start += PIECE) {
        button.textContent = `Sending… ${Math.round((100 * sent) / total)}%`;
        const piece = await file.slice(start, start + PIECE).arrayBuffer();
        sent += piece.byteLength;
        if (!(await tell({ step: "piece", file: number }, [piece]))) return;
      }
    }
    button.textContent = "Reading…";
    await tell({ step: "end" });
  }

  async function take(chosen) {
    const files = [...chosen];
    if (!files.length || button.disabled) return;
    button.disabled = true;
    try {
      await send(model.get("several") ? files : files.slice(0, 1));
    } catch (error) {
      await tell({ step: "fail", reason: error.message });
    } finally {
      input.value = ""; // or the same file, mended, could not be chosen again
      button.disabled = false;
      button.textContent = model.get("words");
    }
  }

  button.onclick = () => input.click();
  input.onchange = () => take(input.files);
}

export default { render };
