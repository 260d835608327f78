<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="winch" guid="winch" numberOfEventIndicators="1">
  <ModelExchange modelIdentifier="winch"/>
  <CoSimulation modelIdentifier="winch" canHandleVariableCommunicationStepSize="false"/>
  <DefaultExperiment stepSize="0.25"/>
  <ModelVariables>
    <ScalarVariable name="drum.angle" valueReference="0" causality="output"><Real unit="deg"/></ScalarVariable>
    <ScalarVariable name="der(drum.angle)" valueReference="1"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="speed" valueReference="2" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="end" valueReference="3" causality="parameter" variability="fixed"><Real start="900" min="1" max="1000"/></ScalarVariable>
    <ScalarVariable name="gear" valueReference="4" causality="input" variability="discrete"><Integer start="1" min="1" max="3"/></ScalarVariable>
    <ScalarVariable name="past" valueReference="5" causality="output" variability="discrete"><Boolean/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="1"/><Unknown index="6"/></Outputs>
    <Derivatives><Unknown index="2"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
