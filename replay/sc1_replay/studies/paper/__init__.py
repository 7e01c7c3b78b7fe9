"""The five simulations of Yao et al. (2009), and a verdict on each of the paper's claims."""

from sc1_replay.studies.paper.claims import Claim, judge
from sc1_replay.studies.paper.page import write_page
from sc1_replay.studies.paper.simulations import Study, open_paper_scenario, run_study

__all__ = ["Claim", "Study", "judge", "open_paper_scenario", "run_study", "write_page"]
