<?xml version="1.0" encoding="UTF-8"?>
<routes>
    <vType id="lawful" length="4.5" width="1.8" sigma="0" speedFactor="0.96" speedDev="0" lcSpeedGain="0"/>
    <vType id="hog" length="4.5" width="1.8" sigma="0" speedFactor="0.96" speedDev="0" lcSpeedGain="0" lcKeepRight="0"/>
    <vType id="speeder" length="4.5" width="1.8" sigma="0" speedFactor="1.2" speedDev="0"/>
    <route id="through" edges="road"/>
    <vehicle id="behind" type="lawful" route="through" depart="0" departLane="0" departPos="155" departSpeed="desired"/>
    <vehicle id="hog" type="hog" route="through" depart="0" departLane="1" departPos="200" departSpeed="desired"/>
    <vehicle id="ahead" type="lawful" route="through" depart="0" departLane="0" departPos="275" departSpeed="desired"/>
    <vehicle id="speeder" type="speeder" route="through" depart="0" departLane="0" departPos="340" departSpeed="desired"/>
</routes>
