<?xml version="1.0" encoding="UTF-8"?>
<xml>
  <!-- A quarter of a ring with radii 25 and 50 mm. -->
  <Geometry type="TensorNurbs2" id="0">
    <Basis type="TensorNurbsBasis2">
      <Basis type="TensorBSplineBasis2">
        <Basis type="BSplineBasis" index="0"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>
        <Basis type="BSplineBasis" index="1"><KnotVector degree="2">0 0 0 1 1 1</KnotVector></Basis>
      </Basis>
      <weights>1 1 0.707106781186548 0.707106781186548 1 1</weights>
    </Basis>
    <coefs geoDim="2">25 0  50 0  25 25  50 50  0 25  0 50</coefs>
  </Geometry>
</xml>
