from .baselines import ArrowFlight, InProcess
from .mosaic import Mosaic, MosaicWithCache
from .perigee import Perigee
from .quack import Quack
from .roapi import Roapi
from .sqlrooms import SqlRooms

SYSTEMS = {it.name: it for it in [InProcess, Perigee, SqlRooms, Mosaic, MosaicWithCache, Quack, Roapi, ArrowFlight]}
