"""The rest of EPİAŞ's service: contracts, trading limits, statistics and its own history."""

from fastapi import APIRouter, Depends

from dayahead.web.service.protocol import BASE, any_call
from operations.common.errors import MarketError

router = APIRouter(prefix=BASE, dependencies=[Depends(any_call)])


@router.post("/{operation:path}", response_model=None)
async def any_other() -> None:
    """Refuse any operation that no other route serves, and say which are served."""
    raise MarketError(
        "this operation is not supported. Served are /offer/, /objection/, /minmaxprice/, "
        "/market/finalresults, /gate/operation/active and /collateral/organization"
    )
