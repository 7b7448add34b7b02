"""Running a flow's stages: plainly or under Prefect, on workers or in this process, into a run folder."""
