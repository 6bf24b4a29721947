"""The baseline for load figures: FastAPI routes that do the least, on the same server and driver.

python -m benchmarks.bare PORT DATABASE_URL
"""

import sys

import sqlalchemy as sa
import uvicorn
from fastapi import FastAPI, Response

from app.api.routes.calculations import Decide
from app.runtime.memory import collect_rarely, settle_memory
from app.storage.database import create_engine

FILL = (
    "DROP TABLE IF EXISTS bare; CREATE TABLE bare AS SELECT sku, document::text FROM current_decisions "
    "JOIN decisions ON decisions.id = decision_id JOIN items ON items.id = decisions.item_id; "
    "ALTER TABLE bare ADD PRIMARY KEY (sku)"
)
_LOOK_UP = sa.text("SELECT document FROM bare WHERE sku = :sku")


def main():
    app, database = FastAPI(), create_engine(sys.argv[2])

    @app.post("/v1/decide")
    async def validate(body: Decide):
        return Response(b"{}", media_type="application/json")

    @app.get("/v1/items/{sku}/decision")
    async def look_up(sku: str):
        async with database.connect() as connection:
            return Response(await connection.scalar(_LOOK_UP, {"sku": sku}), media_type="application/json")

    collect_rarely()
    settle_memory()
    uvicorn.run(app, port=int(sys.argv[1]), log_level="warning")


if __name__ == "__main__":
    main()
