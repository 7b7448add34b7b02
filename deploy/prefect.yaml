# For a site that runs Prefect work pools, in place of `riskagg serve`. The pool's workers need riskagg installed.
#   prefect deploy --all --prefect-file deploy/prefect.yaml
name: riskagg

# The flow comes from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /srv/riskagg

deployments:
  - name: market
    entrypoint: flows.orchestration.quarterly:solvency
    work_pool:
      name: riskagg
      job_variables:
        env: {DO_NOT_TRACK: "1", PYTHONSAFEPATH: "1"}
    parameters:
      model: /srv/riskagg/model.yaml
      out: /srv/riskagg/runs
      timetable: {calendar: gregorian, timezone: UTC, days_after: 30, at: "06:00", wait_days: 14}
    # The schedule must agree with the timetable: 30 days after each quarter's end.
    schedules:
      - cron: 0 6 30 1,4,7,10 *
        timezone: UTC
