# Underwriting-risk factors of Iran's Regulation 69, as Table 5 of Mirbagherijam,
# Shahiki Tash, Zamanian and Safari gives them. They have not been checked against the regulation's own text.
# Each pair is one charge: the larger of premium x factor and claims x factor. A second pair appears to be the
# class's catastrophe charge. The table has no factors for liability, oil and energy, or credit.
classes:
  accident: [{premium: 0.678, claims: 0.969}]
  aviation: [{premium: 1.017, claims: 1.453}]
  cargo: [{premium: 0.123, claims: 0.175}]
  driver_accident: [{premium: 0.250, claims: 0.358}]
  engineering: [{premium: 1.088, claims: 1.554}, {premium: 0.051, claims: 0.074}]
  fire: [{premium: 0.172, claims: 0.245}, {premium: 0.580, claims: 0.841}]
  health: [{premium: 0.815, claims: 1.165}]
  life: [{premium: 1.164, claims: 1.663}, {premium: 0.130, claims: 0.188}]
  marine_hull: [{premium: 2.181, claims: 3.116}]
  money: [{premium: 2.923, claims: 4.176}]
  motor_hull: [{premium: 0.309, claims: 0.442}]
  other: [{premium: 0.684, claims: 0.977}]
  third_party: [{premium: 1.127, claims: 1.610}, {premium: 0.160, claims: 0.232}]
