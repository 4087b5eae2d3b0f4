const chart = root.firstElementChild;
const explain = () => {
  root.textContent = "This browser has no WebGL, which the 3D view needs. The rest of the page works without it.";
  root.parentElement.querySelector("figcaption")?.remove();
};
if (!document.createElement("canvas").getContext("webgl")) return explain();

// Step back on a narrow screen, so that the whole of it shows.
const eye = data.layout.scene.camera.eye;
const distance = Math.max(1, (1.25 * chart.clientHeight) / chart.clientWidth);
for (const axis in eye) eye[axis] *= distance;
return drawChart(chart, data).catch(explain);
