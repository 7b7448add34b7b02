"""The one reader behind every table and calculator.

source, layouts   what the model file says, and what a table must hold
plan              on the driver: find the files, detect their formats, cut them into parts
rows              on a worker: one part as checked, typed Arrow columns
problems          on the driver: all the parts' problems as one error, or as rejected rows
frames            the three steps at once, for small tables
account           how a table was read, for `check` and the report
"""

from storage.locations import MissingInput as MissingInput
from storage.tables.account import how_read as how_read
from storage.tables.checks import Allowed as Allowed
from storage.tables.frames import Table as Table
from storage.tables.frames import read_columns as read_columns
from storage.tables.frames import read_table as read_table
from storage.tables.frames import typed_source as typed_source
from storage.tables.layouts import CLAIMS as CLAIMS
from storage.tables.layouts import COMPANIES as COMPANIES
from storage.tables.layouts import HISTORY as HISTORY
from storage.tables.layouts import POLICIES as POLICIES
from storage.tables.layouts import PREMIUMS as PREMIUMS
from storage.tables.layouts import Column as Column
from storage.tables.layouts import TableLayout as TableLayout
from storage.tables.plan import Part as Part
from storage.tables.plan import file_hashes as file_hashes
from storage.tables.plan import part_hash as part_hash
from storage.tables.plan import plan_parts as plan_parts
from storage.tables.problems import TableSummary as TableSummary
from storage.tables.problems import merge_reports as merge_reports
from storage.tables.rows import PartRows as PartRows
from storage.tables.rows import read_part as read_part
from storage.tables.source import TableSource as TableSource
