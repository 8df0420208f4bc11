# The image of a cluster's JobManager and TaskManagers. Its context is a built checkout, or the installed package:
#   docker build -f infra/kubernetes/Dockerfile -t millrace .
# Debian, because a driver's container needs bash.
FROM node:24-bookworm-slim

# The bundles load the S3 client from ../functions, so the folder keeps its name.
WORKDIR /opt/millrace/functions
COPY dist/functions/pod.mjs dist/functions/jobmanager-pod.mjs dist/functions/dashboard.json ./
COPY dist/functions/slot-thread.mjs dist/functions/s3-library.mjs dist/functions/process.mjs dist/functions/driver.mjs ./

# By number, or Kubernetes could not tell that it is not root.
USER 1000:1000
ENV HOME=/tmp
# As for the worker functions in serverless.yml.
ENV MALLOC_MMAP_THRESHOLD_=4194304 MALLOC_TRIM_THRESHOLD_=16777216
EXPOSE 8081
ENTRYPOINT ["node", "/opt/millrace/functions/pod.mjs"]
