<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="tanks" instantiationToken="tanks">
  <CoSimulation modelIdentifier="tanks" canHandleVariableCommunicationStepSize="true"/>
  <DefaultExperiment stepSize="0.1"/>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Float64 name="flow" valueReference="1" causality="input" start="0" min="0" max="1"/>
    <Float64 name="gain" valueReference="2" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="level" valueReference="3" causality="output"><Dimension start="2"/></Float64>
  </ModelVariables>
  <ModelStructure><Output valueReference="3"/></ModelStructure>
</fmiModelDescription>
