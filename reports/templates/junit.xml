<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="flashbench" tests="{{ cases.len() }}" failures="{{ failures }}" errors="0">
  <testsuite name="{{ name }}" tests="{{ cases.len() }}" failures="{{ failures }}" errors="0">
    {%- for case in cases %}
    <testcase classname="{{ case.class }}" name="{{ case.name }}">
      {%- if case.passed %}
      <system-out>{{ case.found }}</system-out>
      {%- else %}
      <failure message="{{ case.found }}">{{ case.name }}: {{ case.found }}</failure>
      {%- endif %}
    </testcase>
    {%- endfor %}
    {%- if let Some(note) = note %}
    <system-out>{{ note }}</system-out>
    {%- endif %}
  </testsuite>
</testsuites>
