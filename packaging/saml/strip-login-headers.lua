-- Only Apache may say who has logged in.
function strip_login_headers(request)
    local headers = request.headers_in
    for name in pairs(request:headers_in_table()) do
        if name:lower():find("^login[-_]") then
            headers[name] = nil
        end
    end
    -- The proxy would drop a header that is named here, even one that Apache has set.
    if (headers["Connection"] or ""):lower():find("login", 1, true) then
        headers["Connection"] = "close"
    end
    return apache2.DECLINED
end
